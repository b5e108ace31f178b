// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "convert.h"

#include <gnuradio/sparsetap/kernel/batch.h>
#include <gnuradio/sparsetap/kernel/resample.h>

#include <pybind11/stl.h>

namespace gr::sparsetap::python {
namespace {

using wide_complex = std::complex<double>;

template <class T>
py::array project(const py::object& v, const py::object& weights, double radius)
{
    const auto values = to_vector<T>(v, "v", 1);
    const auto w = weights.is_none() ? std::vector<double>(values.size(), 1)
                                     : to_vector<double>(weights, "weights", 1);
    return to_numpy(kernel::project_l1_ball(values, w, radius));
}

template <class T>
py::array solve_lasso(const py::array& X, const py::array& y, double radius)
{
    if (X.shape(0) != y.size())
        throw py::value_error("X has " + std::to_string(X.shape(0)) +
                              " rows but must have one per value of y, " +
                              std::to_string(y.size()));
    const auto rows = to_vector<T>(X, "X", 2);
    const auto targets = to_vector<T>(y, "y", 1);
    const size_t columns = X.shape(1);
    return to_numpy(
        without_gil([&] { return kernel::lasso(rows, columns, targets, radius); }));
}

template <class T>
py::array resample(const py::object& x, double first, double step, size_t count)
{
    const auto signal = to_array<T>(x, "x", 1);
    return to_numpy(kernel::resample(signal.data(), signal.size(), first, step, count));
}

} // namespace

void bind_tools(py::module_& module)
{
    bind_signals(module);
    module.def(
        "resample",
        [](const py::object& x,
           const py::object& first,
           const py::object& step,
           const py::object& count) {
            const auto places = convert<int64_t>(count, "count");
            if (places < 0)
                throw py::value_error("count is " + std::to_string(places) +
                                      " but must not be negative");
            const bool complex = is_complex(numeric_array(x, "x", 1));
            return (complex ? resample<std::complex<float>>
                            : resample<float>)(x,
                                               convert<double>(first, "first"),
                                               convert<double>(step, "step"),
                                               places);
        },
        py::arg("x"),
        py::arg("first"),
        py::arg("step"),
        py::arg("count"),
        "x at the places first + step * arange(count), by band-limited interpolation.");
    module.def(
        "project_l1_ball",
        [](const py::object& v, const py::object& weights, const py::object& radius) {
            const bool complex = is_complex(numeric_array(v, "v", 1));
            return (complex
                        ? project<wide_complex>
                        : project<double>)(v, weights, convert<double>(radius, "radius"));
        },
        py::arg("v"),
        py::arg("weights"),
        py::arg("radius"),
        "The nearest point to v with sum(weights * abs(h)) <= radius. Weights of None "
        "are ones.");
    module.def(
        "lasso",
        [](const py::object& X, const py::object& y, const py::object& radius) {
            const auto rows = numeric_array(X, "X", 2);
            const auto targets = numeric_array(y, "y", 1);
            const bool complex = is_complex(rows) || is_complex(targets);
            return (complex ? solve_lasso<wide_complex>
                            : solve_lasso<double>)(rows,
                                                   targets,
                                                   convert<double>(radius, "radius"));
        },
        py::arg("X"),
        py::arg("y"),
        py::arg("radius"),
        "The h that minimises norm(y - X @ h) with sum(abs(h)) <= radius.");
}

} // namespace gr::sparsetap::python
