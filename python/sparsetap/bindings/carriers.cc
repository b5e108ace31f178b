// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "convert.h"

#include <gnuradio/sparsetap/kernel/response_fit.h>
#include <gnuradio/sparsetap/ofdm_estimator.h>

#include <pybind11/stl.h>

namespace gr::sparsetap::python {
namespace {

py::dict
fit(const py::object& frequencies, const py::object& values, const py::object& delays)
{
    const auto at = to_vector<double>(frequencies, "frequencies", 1);
    const auto measured = to_vector<std::complex<double>>(values, "values", 1);
    std::optional<std::pair<double, double>> range;
    if (!delays.is_none()) {
        const auto ends = to_vector<double>(delays, "delays", 1);
        if (ends.size() != 2)
            throw std::invalid_argument("delays must be two numbers, the lesser first");
        range = { ends[0], ends[1] };
    }
    const fitted_response found =
        without_gil([&] { return fit_response(at, measured, range); });
    py::list warnings;
    for (const warning& each : found.warnings)
        warnings.append(each.text);
    return py::dict(py::arg("paths") = to_list(found.paths),
                    py::arg("response") = py::array_t<std::complex<double>>(
                        found.response.size(), found.response.data()),
                    py::arg("noise_power") = found.noise_power,
                    py::arg("delay_resolution") = found.delay_resolution,
                    py::arg("delays") = found.delays,
                    py::arg("warnings") = warnings);
}

/// A list for each symbol. They may differ in length.
template <class T>
std::vector<std::vector<T>> to_lists(const py::object& lists, const char* name)
{
    const auto is_list = [](const py::handle& each) {
        return py::isinstance<py::iterable>(each) && !py::isinstance<py::str>(each);
    };
    const std::string problem =
        std::string(name) + " must have a list for each symbol, as in [[-21, -7, 7, 21]]";
    if (!is_list(lists))
        throw py::type_error(problem);
    std::vector<std::vector<T>> all;
    for (const py::handle list : lists) {
        if (!is_list(list))
            throw py::type_error(problem);
        std::vector<T>& values = all.emplace_back();
        if constexpr (std::is_integral_v<T>)
            for (const py::handle each : list)
                values.push_back(
                    convert<T>(py::reinterpret_borrow<py::object>(each), name));
        else
            values = to_vector<T>(list, name, 1);
    }
    return all;
}

} // namespace

void bind_carriers(py::module_& module)
{
    module.def(
        "fit_response",
        &fit,
        py::arg("frequencies"),
        py::arg("values"),
        py::arg("delays") = py::none(),
        "The paths of a channel that was measured at some frequencies, and its response "
        "there without the noise, as a dict. NaN stands for a missing value.");
    py::class_<ofdm_estimator_vcvc,
               gr::sync_block,
               gr::block,
               basic_block,
               ofdm_estimator_vcvc::sptr>(module,
                                          "ofdm_estimator_vcvc",
                                          "Divides each OFDM symbol by the channel's "
                                          "response, which it follows by the pilots.")
        .def(py::init([](const py::object& fft_len,
                         const py::object& cp_len,
                         const py::object& occupied_carriers,
                         const py::object& pilot_carriers,
                         const py::object& pilot_symbols,
                         const py::object& sync_words,
                         const py::object& len_tag_key,
                         const py::object& taps_interval) {
                 return ofdm_estimator_vcvc::make(
                     { convert<int64_t>(fft_len, "fft_len"),
                       convert<int64_t>(cp_len, "cp_len"),
                       to_lists<int64_t>(occupied_carriers, "occupied_carriers"),
                       to_lists<int64_t>(pilot_carriers, "pilot_carriers"),
                       to_lists<gr_complex>(pilot_symbols, "pilot_symbols"),
                       to_lists<gr_complex>(sync_words, "sync_words"),
                       convert<std::string>(len_tag_key, "len_tag_key"),
                       convert<int64_t>(taps_interval, "taps_interval") });
             }),
             py::arg("fft_len"),
             py::arg("cp_len"),
             py::arg("occupied_carriers"),
             py::arg("pilot_carriers"),
             py::arg("pilot_symbols"),
             py::arg("sync_words") = py::tuple(),
             py::arg("len_tag_key") = ofdm_config().len_tag_key,
             py::arg("taps_interval") = ofdm_config().taps_interval)
        .def(
            "paths",
            [](const ofdm_estimator_vcvc& self) {
                return to_list(without_gil([&] { return self.paths(); }));
            },
            "A dict for each path, strongest first, with delays in samples.")
        .def(
            "bad_symbols",
            &ofdm_estimator_vcvc::bad_symbols,
            py::call_guard<py::gil_scoped_release>(),
            "Symbols so far that held a NaN, or a value that is infinite or above 1e15.");
}

} // namespace gr::sparsetap::python
