// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "convert.h"

#include <gnuradio/sparsetap/kernel/excerpt_finder.h>
#include <gnuradio/sparsetap/kernel/probe.h>
#include <gnuradio/sparsetap/kernel/still_fit.h>
#include <gnuradio/sparsetap/kernel/tap_paths.h>

#include <pybind11/stl.h>

namespace gr::sparsetap::python {
namespace {

using sample = std::complex<float>;

std::vector<sample> to_samples(const py::object& x)
{
    return to_vector<sample>(x, "x", 1);
}

py::array_t<bool> to_flags(const std::vector<bool>& flags)
{
    py::array_t<bool> array(static_cast<py::ssize_t>(flags.size()));
    std::copy(flags.begin(), flags.end(), array.mutable_data());
    return array;
}

void bind_probe(py::module_& module)
{
    auto probe = module.def_submodule("_probe", "What a recorded input is like.");
    probe.def("occupied", [](const py::object& powers, size_t impulses) {
        return to_flags(
            kernel::occupied(to_vector<double>(powers, "powers", 1), impulses));
    });
    probe.def("band", [](const py::object& powers, bool complex) {
        const frequency_band band = kernel::band_of(
            kernel::occupied(to_vector<double>(powers, "powers", 1)), complex);
        return py::make_tuple(band.low, band.high);
    });
    probe.def("spectrum", [](const py::object& x) {
        const kernel::probe_spectrum found = kernel::spectrum_of(to_samples(x));
        return py::make_tuple(to_numpy(found.powers), found.share_at_once);
    });
    probe.def("period", [](const py::array& x) {
        const kernel::probe_period found =
            kernel::period_of(to_samples(x), is_complex(x));
        return py::make_tuple(found.exact, found.rough);
    });
    probe.def("coupling", [](const py::object& x) {
        return kernel::delay_doppler_coupling(to_samples(x));
    });
}

template <class T>
void bind_excerpt_finder(py::module_& module, const char* name)
{
    using finder = kernel::excerpt_finder<T>;
    py::class_<finder>(module, name)
        .def(py::init<int64_t>())
        .def("stretch_length", &finder::stretch_length)
        .def("places", &finder::places)
        .def("hold",
             [](finder& self, const py::object& x) {
                 const auto excerpt = to_array<T>(x, "x", 1);
                 self.hold(excerpt.data(), excerpt.size());
             })
        .def("find", [](finder& self, const py::object& x) {
            const auto stretch = to_array<T>(x, "x", 1);
            if (stretch.size() != self.stretch_length())
                throw py::value_error("x is not one stretch long");
            return self.find(stretch.data());
        });
}

void bind_still_fit(py::module_& module)
{
    py::class_<kernel::still_fit>(module, "_still_fit")
        .def(py::init<int64_t, bool, bool>())
        .def("add",
             [](kernel::still_fit& self, const py::object& x, const py::object& d) {
                 const auto input = to_array<sample>(x, "x", 1);
                 const auto desired = to_array<sample>(d, "d", 1);
                 check_equal_lengths(input, desired);
                 self.add(input.data(), desired.data(), input.size());
             })
        .def("solve", [](const kernel::still_fit& self) {
            const kernel::still_channel found = without_gil([&] { return self.solve(); });
            return py::dict(py::arg("taps") = to_numpy(found.taps),
                            py::arg("dc_offset") = found.dc_offset,
                            py::arg("desired_power") = found.desired_power,
                            py::arg("noise_power") = found.noise_power,
                            py::arg("paths") = to_list(found.paths),
                            py::arg("delay_resolution") = found.delay_resolution);
        });
}

} // namespace

void bind_records(py::module_& module)
{
    bind_probe(module);
    bind_excerpt_finder<float>(module, "_excerpt_finder_f");
    bind_excerpt_finder<sample>(module, "_excerpt_finder_c");
    bind_still_fit(module);
    module.def(
        "_paths_in_taps",
        [](const py::list& parts, double low, double high, double noise, bool complex) {
            std::vector<std::vector<sample>> all;
            for (const py::handle each : parts)
                all.push_back(to_vector<sample>(each, "taps", 1));
            return to_list(kernel::paths_in_taps(all, { low, high }, noise, complex));
        });
}

} // namespace gr::sparsetap::python
