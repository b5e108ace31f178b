// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "convert.h"

#include <gnuradio/sparsetap/align.h>
#include <gnuradio/sparsetap/kernel/batch.h>
#include <gnuradio/sparsetap/kernel/lag_finder.h>

#include <pybind11/stl.h>

namespace gr::sparsetap::python {
namespace {

using wide_complex = std::complex<double>;

template <class T>
py::array to_numpy(const std::vector<T>& values)
{
    return py::array_t<T>(values.size(), values.data());
}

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
py::object
find_lag(const py::array& x, const py::array& d, int64_t num_taps, int64_t max_lag)
{
    const auto input = to_array<T>(x, "x", 1);
    const auto desired = to_array<T>(d, "d", 1);
    check_equal_lengths(input, desired);
    const size_t count = input.size();
    const auto found = without_gil([&] {
        return kernel::lag_finder<T>(num_taps, max_lag, count)
            .find(input.data(), desired.data(), count);
    });
    if (!found)
        return py::none();
    return py::dict(py::arg("lag") = found->lag, py::arg("delay") = found->delay);
}

template <class T>
void bind_align(py::module_& module, const char* name)
{
    using block = align<T>;
    py::class_<block, sync_block, gr::block, basic_block, std::shared_ptr<block>>(
        module,
        name,
        "Finds the bulk delay between input (port 0) and desired (port 1) within "
        "+-max_lag, "
        "and delays one so that the channel falls within an estimator's num_taps.")
        .def(py::init([](const py::object& num_taps, const py::object& max_lag) {
                 return block::make(convert<int64_t>(num_taps, "num_taps"),
                                    convert<int64_t>(max_lag, "max_lag"));
             }),
             py::arg("num_taps"),
             py::arg("max_lag") = block::default_max_lag)
        .def("lag",
             &block::lag,
             "Of the strongest path, positive if desired is later; or None.")
        .def("delay", &block::delay, "The lag that tap 0 of the estimator stands for.");
}

} // namespace

void bind_tools(py::module_& module)
{
    bind_align<float>(module, "align_ff");
    bind_align<gr_complex>(module, "align_cc");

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
    module.def(
        "find_lag",
        [](const py::object& x,
           const py::object& d,
           const py::object& num_taps,
           const py::object& max_lag) {
            const auto input = numeric_array(x, "x", 1);
            const auto desired = numeric_array(d, "d", 1);
            const bool complex = is_complex(input) || is_complex(desired);
            return (complex ? find_lag<gr_complex>
                            : find_lag<float>)(input,
                                               desired,
                                               convert<int64_t>(num_taps, "num_taps"),
                                               convert<int64_t>(max_lag, "max_lag"));
        },
        py::arg("x"),
        py::arg("d"),
        py::arg("num_taps"),
        py::arg("max_lag") = align_cc::default_max_lag,
        "A dict of the strongest path's lag (positive if d is later) and the delay "
        "argument "
        "that centres the paths in num_taps; None if no lag stands out.");
}

} // namespace gr::sparsetap::python
