// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "convert.h"

#include <gnuradio/sparsetap/estimator_block.h>
#include <gnuradio/sparsetap/kernel/estimator.h>

#include <pybind11/stl.h>

namespace gr::sparsetap::python {
namespace {

/// Every call that waits for the estimator's lock lets other Python threads run.
using unlocked = py::call_guard<py::gil_scoped_release>;

template <class Class, class Controls, class Value>
void def_setter(Class& cls,
                void (Controls::*setter)(Value),
                const char* key,
                const char* doc)
{
    cls.def((std::string("set_") + key).c_str(),
            [setter, key](Controls& self, const py::object& value) {
                const auto converted = convert<Value>(value, key);
                without_gil([&] { (self.*setter)(converted); });
            },
            py::arg(key),
            doc);
}

template <class T>
void bind_controls_of(py::module_& module, const char* name)
{
    using controls = kernel::controls<T>;
    py::class_<controls, std::shared_ptr<controls>> cls(
        module, name, "Read-outs and setters of every estimator. All are thread-safe.");
    cls.def("num_taps", &controls::num_taps, "The length of the filter.")
        .def("num_inputs", &controls::num_inputs, "The number of input streams.")
        .def(
            "taps",
            [](const controls& self) {
                const auto taps = without_gil([&] { return self.taps(); });
                return py::array_t<T>(taps.size(), taps.data());
            },
            "The taps, newest sample first and unconjugated, as a FIR filter takes them. "
            "Those of several inputs follow one another.")
        .def(
            "paths",
            [](const controls& self) {
                return to_list(without_gil([&] { return self.paths(); }));
            },
            "The significant paths, strongest first: dicts of delay (samples, with the "
            "bulk delay), gain_db, phase (radians), doppler (cycles per sample) and "
            "input.")
        .def("mean_delay",
             &controls::mean_delay,
             unlocked(),
             "Of the paths, by power, in samples; NaN if there are none.")
        .def("delay_spread",
             &controls::delay_spread,
             unlocked(),
             "The paths' RMS delay spread, in samples; NaN if there are none.")
        .def("delay_resolution",
             &controls::delay_resolution,
             unlocked(),
             "About 1 / the input's bandwidth, in samples; infinite for a tone.")
        .def(
            "frequency_response",
            [](const controls& self) {
                const auto bins = without_gil([&] { return self.frequency_response(); });
                return py::array_t<gr_complex>(bins.size(), bins.data());
            },
            "Bin i of n is at i / n - 0.5 cycles per sample, and NaN where the input has "
            "no power.")
        .def("distortion_db",
             &controls::distortion_db,
             unlocked(),
             "Power of the modelled distortion over that of the linear part; -inf if "
             "none is found, and NaN without track_distortion.")
        .def("warnings",
             &controls::warnings,
             unlocked(),
             "Sentences that each name a fault of the set-up and its fix; none if all is "
             "well.")
        .def(
            "warnings_by_cause",
            [](const controls& self) {
                py::dict found;
                for (const warning& each :
                     without_gil([&] { return self.take_snapshot(true, true).warnings; }))
                    found[py::str(each.cause)] = each.text;
                return found;
            },
            "The same sentences in a dict, under keys such as outside and carrier.")
        .def(
            "warning_numbers",
            [](const controls& self) {
                std::map<std::string, std::map<std::string, double>> found;
                for (const warning& each :
                     without_gil([&] { return self.take_snapshot(true, true).warnings; }))
                    found[each.cause] = each.numbers;
                return found;
            },
            "Under the same keys, a dict of the figures in each sentence.")
        .def(
            "carrier_phase",
            [](const controls& self) { return self.status().carrier_phase; },
            unlocked(),
            "The radians by which the tracked carrier has turned the taps.")
        .def("noise_power",
             &controls::noise_power,
             unlocked(),
             "Recent power of the error.")
        .def("cancellation_db",
             &controls::cancellation_db,
             unlocked(),
             "Recent power of the desired stream, less tracked DC, over that of the "
             "error.")
        .def("active_taps", &controls::active_taps, unlocked(), "Taps that are not zero.")
        .def("dc_offset", &controls::dc_offset, unlocked(), "The tracked DC offset.")
        .def("carrier_offset",
             &controls::carrier_offset,
             unlocked(),
             "The tracked carrier offset, in cycles per sample.")
        .def("bad_samples",
             &controls::bad_samples,
             unlocked(),
             "Items so far that were NaN, infinite or above 1e15.")
        .def("adapt", &controls::adapt, unlocked(), "False while the taps are frozen.")
        .def("reset", &controls::reset, unlocked(), "Forget all that was learnt.")
        .def("forget_window",
             &controls::forget_window,
             unlocked(),
             "Keep the taps but stop learning from past samples, as after a gap.")
        .def(
            "set_taps",
            [](controls& self, const py::object& taps) {
                const auto values = to_vector<T>(taps, "taps", 1);
                without_gil([&] { self.set_taps(values); });
            },
            py::arg("taps"),
            "Warm start from values as taps() gives them.");
    def_setter(cls, &controls::set_adapt, "adapt", "Freeze (False) or resume learning.");
    def_setter(cls, &controls::set_step, "step", "Change the step size.");
    def_setter(cls, &controls::set_window, "window", "Change the hyperslabs per update.");
    def_setter(cls,
               &controls::set_update_interval,
               "update_interval",
               "Change the samples between updates.");
    def_setter(
        cls, &controls::set_radius, "radius", "Change the radius (manual tuning).");
    def_setter(cls,
               &controls::set_slab_width,
               "slab_width",
               "Change the slab width (manual tuning).");
    def_setter(cls,
               &controls::set_max_doppler,
               "max_doppler",
               "Change the fastest motion that is followed (self-tuning); 0.5 for any.");
}

template <class T>
dense_array<T> to_inputs(const kernel::estimator<T>& self, const py::object& x)
{
    const auto refuse_unless =
        [](size_t wanted, size_t given, const char* what, const char* name) {
            if (given != wanted)
                throw py::value_error("x has " + std::to_string(given) + what +
                                      " but must have " + name + ", " +
                                      std::to_string(wanted));
        };
    if (self.input() == input_kind::vector) {
        auto rows = to_array<T>(x, "x", 2);
        refuse_unless(self.num_taps(), rows.shape(1), " columns", "num_taps");
        return rows;
    }
    if (self.num_inputs() == 1)
        return to_array<T>(x, "x", 1);
    auto inputs = to_array<T>(x, "x", 2);
    refuse_unless(self.num_inputs(), inputs.shape(0), " rows", "num_inputs");
    return inputs;
}

template <class T>
py::object process(kernel::estimator<T>& self,
                   const py::object& x,
                   const py::object& d,
                   const py::object& return_taps)
{
    const auto input = to_inputs(self, x);
    const auto desired = to_array<T>(d, "d", 1);
    const auto num_taps = static_cast<py::ssize_t>(self.num_inputs() * self.num_taps());
    const py::ssize_t count = desired.size();
    check_equal_lengths(
        input, desired, self.input() == input_kind::vector ? 0 : input.ndim() - 1);

    const bool wants_taps = convert<bool>(return_taps, "return_taps");
    py::array_t<T> error(count);
    py::array_t<T> taps({ wants_taps ? count : 0, num_taps });
    T* error_data = error.mutable_data();
    T* taps_data = wants_taps ? taps.mutable_data() : nullptr;
    without_gil([&] {
        self.process(input.data(), desired.data(), error_data, count, nullptr, taps_data);
    });
    return wants_taps ? py::object(py::make_tuple(error, taps)) : py::object(error);
}

template <class T>
void bind_bases(py::module_& module, py::module_& kernels, const std::string& suffix)
{
    using controls = kernel::controls<T>;
    using estimator = kernel::estimator<T>;
    using block = estimator_block<T>;
    bind_controls_of<T>(kernels, ("controls" + suffix).c_str());
    py::class_<estimator, controls, std::shared_ptr<estimator>>(
        kernels, ("estimator" + suffix).c_str(), "An estimator without the scheduler.")
        .def("process",
             &process<T>,
             py::arg("x"),
             py::arg("d"),
             py::kw_only(),
             py::arg("return_taps") = false,
             "Learn from input x and desired d, and return the a-priori error.\n\n"
             "State carries over between calls, and the GIL is released. For vector "
             "input, x has one row per value of d; for several inputs, one row each. "
             "With return_taps, the result is (error, taps), with the taps after each "
             "item as a row.");
    py::class_<block,
               sync_block,
               gr::block,
               basic_block,
               controls,
               std::shared_ptr<block>>
        block_class(
            module, ("estimator_block" + suffix).c_str(), "The shell of every block.");
    def_setter(
        block_class,
        &block::set_taps_figures,
        "taps_figures",
        "Whether taps messages also carry the channel's figures and the bulk delay.");
    def_setter(block_class,
               &block::set_large_buffers,
               "large_buffers",
               "Whether it makes room for samples that arrive during a burst of work. On "
               "at first.");
}

} // namespace

void bind_controls(py::module_& module, py::module_& kernels)
{
    bind_bases<float>(module, kernels, "_f");
    bind_bases<gr_complex>(module, kernels, "_c");
}

} // namespace gr::sparsetap::python
