// SPDX-License-Identifier: GPL-3.0-or-later
#include "convert.h"

#include <cmath>

namespace gr::sparsetap::python {
namespace {

std::string complaint(const char* name, const py::handle& value, const char* wanted)
{
    return std::string(name) + " is " + std::string(py::repr(value)) + " but must be " +
           wanted;
}

bool is_a(const py::handle& value, const char* module, const char* type)
{
    return py::isinstance(value, py::module_::import(module).attr(type));
}

} // namespace

void assign(double& field, const py::handle& value, const char* name)
{
    if (!is_a(value, "numbers", "Real"))
        throw py::type_error(complaint(name, value, "a real number"));
    field = PyFloat_AsDouble(value.ptr());
    if (PyErr_Occurred()) {
        PyErr_Clear();
        throw py::value_error(complaint(name, value, "within the range of a float"));
    }
}

void assign(int64_t& field, const py::handle& value, const char* name)
{
    // Whole floats count: Companion's variables, such as samp_rate / 10, are floats.
    const auto number = convert<double>(value, name);
    if (number != std::floor(number) || std::abs(number) > 1e18)
        throw py::value_error(complaint(name, value, "a whole number below 1e18"));
    field = static_cast<int64_t>(number);
}

void assign(bool& field, const py::handle& value, const char* name)
{
    const bool is_number =
        is_a(value, "numbers", "Integral") || is_a(value, "numpy", "bool_");
    if (!is_number || !(value.equal(py::int_(0)) || value.equal(py::int_(1))))
        throw py::type_error(complaint(name, value, "True or False"));
    field = value.equal(py::int_(1));
}

void assign(std::string& field, const py::handle& value, const char* name)
{
    if (!py::isinstance<py::str>(value))
        throw py::type_error(complaint(name, value, "a string"));
    field = value.cast<std::string>();
}

py::array numeric_array(const py::handle& value, const char* name, int dimensions)
{
    auto values = py::array::ensure(value);
    if (!values || std::string("biufc").find(values.dtype().kind()) == std::string::npos)
        throw py::type_error(std::string(name) + " must be an array of numbers");
    if (values.ndim() != dimensions)
        throw py::value_error(std::string(name) + " has " +
                              std::to_string(values.ndim()) +
                              " dimensions but must have " + std::to_string(dimensions));
    return values;
}

py::list to_list(const std::vector<path>& paths)
{
    py::list all;
    for (const path& each : paths)
        all.append(py::dict(py::arg("delay") = each.delay,
                            py::arg("gain_db") = each.gain_db,
                            py::arg("phase") = each.phase,
                            py::arg("doppler") = each.doppler,
                            py::arg("input") = each.input));
    return all;
}

py::list to_list(const std::vector<link_event>& events)
{
    py::list list;
    for (const link_event& each : events)
        list.append(
            py::dict(py::arg("cause") = link_cause_names[static_cast<size_t>(each.cause)],
                     py::arg("sample") = each.sample,
                     py::arg("size") = each.size,
                     py::arg("offset") = each.offset,
                     py::arg("unaligned") = each.unaligned));
    return list;
}

void check_equal_lengths(const py::array& x, const py::array& d, py::ssize_t axis)
{
    if (x.shape(axis) != d.shape(0))
        throw py::value_error("x has length " + std::to_string(x.shape(axis)) +
                              " and d has length " + std::to_string(d.shape(0)) +
                              ", but they must be equal");
}

bool is_complex(const py::array& values) { return values.dtype().kind() == 'c'; }

} // namespace gr::sparsetap::python
