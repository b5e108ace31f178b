// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "convert.h"

#include <gnuradio/sparsetap/channel_log.h>
#include <gnuradio/sparsetap/channel_player.h>
#include <gnuradio/sparsetap/log_file.h>

#include <pybind11/stl.h>

namespace gr::sparsetap::python {
namespace {

/// From a string or a pathlib.Path, whatever its encoding.
std::string to_file_name(const py::object& path)
{
    return py::module_::import("os").attr("fsencode")(path).cast<std::string>();
}

/// Gives messages that hold a file's name in that name's encoding.
py::object to_text(const std::string& text)
{
    return py::module_::import("os").attr("fsdecode")(py::bytes(text));
}

template <class Call>
auto with_file_errors(const Call& call)
{
    try {
        return without_gil(call);
    } catch (const std::invalid_argument& error) {
        PyErr_SetObject(PyExc_ValueError, to_text(error.what()).ptr());
    } catch (const std::system_error& error) {
        PyErr_SetObject(
            PyExc_OSError,
            py::make_tuple(error.code().value(), error.code().message()).ptr());
    }
    throw py::error_already_set();
}

double to_gain(const py::object& gain)
{
    return gain.is_none() ? NAN : convert<double>(gain, "gain");
}

/// A MAT file of uwa-channels becomes a log first. Its phase belongs to its channel.
template <class T>
typename channel_player<T>::sptr make_player(player_config config,
                                             std::optional<bool> offsets)
{
    const auto make = [&] {
        return with_file_errors([&] { return channel_player<T>::make(config); });
    };
    const auto importing = py::module_::import("gnuradio.sparsetap.logs.importing");
    const py::object path = to_text(config.path);
    const bool is_imported = importing.attr("is_mat_file")(path).cast<bool>();
    config.offsets = offsets.value_or(is_imported);
    if (!is_imported)
        return make();
    if (std::is_same_v<T, float>)
        throw std::invalid_argument(
            "a MAT file has complex taps; use the complex player");
    const py::object log = importing.attr("as_log")(
        path, std::exchange(config.input, 0), true, config.offsets);
    config.path = to_file_name(log.attr("name"));
    auto player = make();
    log.attr("close")();
    return player;
}

template <class T>
void bind_player(py::module_& module, const char* name)
{
    using player = channel_player<T>;
    py::class_<player, gr::block, basic_block, typename player::sptr>(
        module, name, "Passes a stream through the channel of a log.")
        .def(py::init([](const py::object& path,
                         const py::object& loop,
                         const py::object& offsets,
                         const py::object& delay,
                         const py::object& input) {
                 return make_player<T>({ to_file_name(path),
                                         convert<bool>(loop, "loop"),
                                         false,
                                         convert<int64_t>(delay, "delay"),
                                         convert<int64_t>(input, "input") },
                                       offsets.is_none()
                                           ? std::optional<bool>()
                                           : convert<bool>(offsets, "offsets"));
             }),
             py::arg("path"),
             py::arg("loop") = false,
             py::arg("offsets") = py::none(),
             py::arg("delay") = 0,
             py::arg("input") = 0);
}

py::tuple scan_log(const py::object& path)
{
    const std::string name = to_file_name(path);
    const auto log = with_file_errors([&] { return std::make_unique<log_reader>(name); });
    py::list warnings;
    for (const std::string& each : log->warnings())
        warnings.append(to_text(each));
    return py::make_tuple(
        py::array_t<log_moment>(log->moments().size(), log->moments().data()),
        to_list(log->events()),
        warnings);
}

/// The newest of a list as `to_list` makes it.
recent_events to_events(const py::list& list)
{
    recent_events events{};
    const size_t first = list.size() - std::min(list.size(), events.size());
    for (size_t i = first; i < list.size(); i++) {
        const auto whole = [&](const char* name) {
            return list[i][name].cast<int64_t>();
        };
        const auto* name = std::find(link_cause_names.begin(),
                                     link_cause_names.end(),
                                     list[i]["cause"].cast<std::string>());
        events[i - first] = { static_cast<link_cause>(name - link_cause_names.begin()),
                              whole("sample"),
                              whole("size"),
                              whole("offset"),
                              whole("unaligned") };
    }
    return events;
}

void append_to(log_writer& file, const py::dict& header, const py::dict& fields)
{
    const auto number = [&](const char* name, double otherwise = NAN) {
        return fields.contains(name) ? fields[name].cast<double>() : otherwise;
    };
    const py::array taps = fields["taps"];
    log_snapshot snapshot{ {}, to_vector<gr_complex>(taps, "taps", 1), {} };
    log_entry& entry = snapshot.entry;
    entry.offset = entry.figures_offset = fields["offset"].cast<uint64_t>();
    entry.delay = entry.bulk_delay = fields["delay"].cast<int64_t>();
    entry.radio_delay = std::llround(number("radio_delay", 0));
    if (fields.contains("events"))
        entry.events = to_events(fields["events"]);
    entry.carrier_offset = number("carrier_offset", 0);
    if (fields.contains("dc_offset"))
        entry.dc_offset = fields["dc_offset"].cast<gr_complex>();
    for (const auto& [name, figure] : { std::pair{ "clock_offset", &entry.clock_offset },
                                        { "carrier_phase", &entry.carrier_phase },
                                        { "band_low", &entry.band.low },
                                        { "band_high", &entry.band.high },
                                        { "cancellation_db", &entry.cancellation_db },
                                        { "noise_power", &entry.noise_power },
                                        { "snr_db", &entry.snr_db },
                                        { "mean_delay", &entry.mean_delay },
                                        { "delay_spread", &entry.delay_spread },
                                        { "delay_resolution", &entry.delay_resolution },
                                        { "noise_floor_db", &entry.noise_floor_db },
                                        { "distortion_db", &entry.distortion_db } })
        *figure = number(name);
    for (const py::handle each : fields["paths"])
        snapshot.paths.push_back(
            { each["delay"].cast<double>() - static_cast<double>(entry.delay),
              each["gain_db"].cast<double>(),
              each["phase"].cast<double>(),
              each["doppler"].cast<double>() });
    const log_header all{ taps.size(),
                          1,
                          is_complex(taps),
                          fields.contains("snr_db"),
                          header["sample_rate"].cast<double>(),
                          header["frequency"].cast<double>() };
    with_file_errors([&] { file.append(all, snapshot); });
}

} // namespace

void bind_logs(py::module_& module)
{
    using unlocked = py::call_guard<py::gil_scoped_release>;
    py::class_<channel_log, gr::block, basic_block, channel_log::sptr>(
        module, "channel_log", "Appends each message of port taps to a log.")
        .def(py::init([](const py::object& path,
                         const py::object& sample_rate,
                         const py::object& frequency,
                         const py::object& overwrite,
                         const py::object& new_name,
                         const py::object& gain) {
                 const std::string name = to_file_name(path);
                 const auto rate = convert<double>(sample_rate, "sample_rate");
                 const auto hertz = convert<double>(frequency, "frequency");
                 const auto replace = convert<bool>(overwrite, "overwrite");
                 const auto rename = convert<bool>(new_name, "new_name");
                 const double decibels = to_gain(gain);
                 auto log = with_file_errors([&] {
                     return channel_log::make(name, rate, hertz, replace, rename);
                 });
                 log->set_gain(decibels);
                 return log;
             }),
             py::arg("path"),
             py::arg("sample_rate") = 0,
             py::arg("frequency") = 0,
             py::arg("overwrite") = false,
             py::arg("new_name") = false,
             py::arg("gain") = py::none())
        .def(
            "set_gain",
            [](channel_log& log, const py::object& gain) { log.set_gain(to_gain(gain)); },
            py::arg("gain"),
            "The receiver's gain in dB, or None if it is not known.")
        .def(
            "path",
            [](const channel_log& log) { return to_text(log.path()); },
            "The file, with the number that new_name has put in.")
        .def("snapshots", &channel_log::snapshots, unlocked(), "Those written so far.")
        .def("dropped",
             &channel_log::dropped,
             unlocked(),
             "Those lost to the disk or to a bad message.");
    bind_player<float>(module, "channel_player_ff");
    bind_player<gr_complex>(module, "channel_player_cc");

    // For read_log and the command.
    PYBIND11_NUMPY_DTYPE(log_moment, record, sample, lag, phase, gain, is_aligned);
    module.def("_scan_log", &scan_log);
    py::class_<log_writer>(module, "_log_writer")
        .def(py::init([](const py::object& path) {
            const std::string name = to_file_name(path);
            return with_file_errors(
                [&] { return std::make_unique<log_writer>(name, false); });
        }))
        .def("append", &append_to);
}

} // namespace gr::sparsetap::python
