// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/link_event.h>
#include <gnuradio/sparsetap/readouts.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <optional>
#include <string>

/// Conversions from Python whose errors name the argument. pybind11's own list every
/// overload and explain none.
namespace gr::sparsetap::python {

namespace py = pybind11;

void assign(int64_t& field, const py::handle& value, const char* name);
void assign(double& field, const py::handle& value, const char* name);
void assign(bool& field, const py::handle& value, const char* name);
void assign(std::string& field, const py::handle& value, const char* name);

template <class V>
void assign(std::optional<V>& field, const py::handle& value, const char* name)
{
    if (!value.is_none())
        assign(field.emplace(), value, name);
}

template <class V>
V convert(const py::handle& value, const char* name)
{
    V converted{};
    assign(converted, value, name);
    return converted;
}

/// Any array or nested list of numbers with this many dimensions, as it is.
py::array numeric_array(const py::handle& value, const char* name, int dimensions);

bool is_complex(const py::array& values);

template <class T>
using dense_array = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// The same as a contiguous array of T. Complex data is never cut down to real.
template <class T>
dense_array<T> to_array(const py::handle& value, const char* name, int dimensions)
{
    const py::array values = numeric_array(value, name, dimensions);
    if (std::is_floating_point_v<T> && is_complex(values))
        throw py::value_error(std::string(name) +
                              " is complex but must be real; use the complex estimator");
    return dense_array<T>(values);
}

template <class T>
std::vector<T> to_vector(const py::handle& value, const char* name, int dimensions)
{
    const auto array = to_array<T>(value, name, dimensions);
    return { array.data(), array.data() + array.size() };
}

template <class T>
py::array to_numpy(const std::vector<T>& values)
{
    return py::array_t<T>(values.size(), values.data());
}

py::list to_list(const std::vector<path>& paths);
py::list to_list(const std::vector<link_event>& events);

void check_equal_lengths(const py::array& x, const py::array& d, py::ssize_t axis = 0);

template <class Call>
auto without_gil(const Call& call)
{
    const py::gil_scoped_release release;
    return call();
}

} // namespace gr::sparsetap::python
