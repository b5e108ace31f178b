// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "convert.h"

#include <gnuradio/sparsetap/align.h>
#include <gnuradio/sparsetap/kernel/aligner.h>
#include <gnuradio/sparsetap/kernel/lag_finder.h>

#include <pybind11/stl.h>

#include <array>

namespace gr::sparsetap::python {
namespace {

struct alignment_note {
    int64_t sample;
    double delay; ///< with the slide
    double clock_offset;
    double carrier_offset;
    int64_t lag;
    bool is_heard;
};

/// Takes arrays of any lengths, and keeps what the kernel has no room for yet. Arrays
/// keep no time, so pauses are left out.
template <class T>
class array_aligner
{
public:
    array_aligner(int64_t num_taps, int64_t max_lag, bool track_clock)
        : d_kernel(num_taps, max_lag, track_clock)
    {
    }

    py::tuple process(const py::object& x, const py::object& d)
    {
        const std::array given{ to_array<T>(x, "x", 1), to_array<T>(d, "d", 1) };
        // Each pair has a desired sample, but a pause needs room too.
        const size_t most =
            d_kernel.held(1) + d_waiting[1].size() + given[1].size() + max_run;
        std::array out{ py::array_t<T>(most), py::array_t<T>(most) };
        size_t done = 0;
        drain(given, [&] {
            const auto run = d_kernel.pull(
                out[0].mutable_data() + done, out[1].mutable_data() + done, max_run);
            done += run.is_pause ? 0 : run.count;
            return run;
        });
        // Were they shrunk, the next ones could not take their memory.
        const py::slice filled(0, static_cast<py::ssize_t>(done), 1);
        return py::make_tuple(out[0][filled], out[1][filled]);
    }

    /// In place of the pairs, it returns how each run of them has ended.
    py::array follow(const py::object& x, const py::object& d)
    {
        std::array<std::vector<T>, 2> unused{ std::vector<T>(max_run),
                                              std::vector<T>(max_run) };
        std::vector<alignment_note> notes;
        drain({ to_array<T>(x, "x", 1), to_array<T>(d, "d", 1) }, [&] {
            const auto run = d_kernel.pull(unused[0].data(), unused[1].data(), max_run);
            const kernel::alignment now = d_kernel.state();
            const int64_t end = run.first_desired + static_cast<int64_t>(run.count);
            if (run.count > 0 && !run.is_pause && end % max_run == 0)
                notes.push_back({ end,
                                  now.exact_delay + now.slide,
                                  now.clock_offset,
                                  now.carrier_offset,
                                  now.lag.value_or(0),
                                  now.is_heard });
            return run;
        });
        return py::array_t<alignment_note>(notes.size(), notes.data());
    }

    py::list take_events() { return to_list(std::exchange(d_events, {})); }

    py::tuple finish()
    {
        d_kernel.set_input_ended(true);
        py::tuple rest = process(py::list(), py::list());
        d_kernel.set_input_ended(false);
        return rest;
    }

    std::optional<int64_t> lag() const { return d_kernel.state().lag; }
    int64_t delay() const { return d_kernel.state().delay; }
    double clock_offset() const { return d_kernel.state().clock_offset; }
    size_t missing(unsigned stream, size_t count) const
    {
        const size_t lacking = d_kernel.missing(stream % 2, count);
        return lacking - std::min(lacking, d_waiting[stream % 2].size());
    }
    double exact_delay() const { return d_kernel.state().exact_delay; }

private:
    static constexpr size_t max_run = 4096;
    kernel::aligner<T> d_kernel;
    std::array<std::vector<T>, 2> d_waiting;
    std::vector<link_event> d_events;

    struct pending {
        const T* first = nullptr;
        size_t count = 0;

        const T* end() const { return first + count; }
    };

    template <class Pull>
    void drain(const std::array<dense_array<T>, 2>& given, const Pull& pull)
    {
        std::array<pending, 2> streams;
        for (size_t stream = 0; stream < 2; stream++) {
            streams[stream] = { given[stream].data(),
                                static_cast<size_t>(given[stream].size()) };
            if (std::vector<T>& waiting = d_waiting[stream]; !waiting.empty()) {
                waiting.insert(
                    waiting.end(), streams[stream].first, streams[stream].end());
                streams[stream] = { waiting.data(), waiting.size() };
            }
        }
        for (size_t count = 1; count > 0;) {
            for (unsigned stream = 0; stream < 2; stream++) {
                pending& left = streams[stream];
                const size_t taken = d_kernel.push(stream, left.first, left.count);
                left = { left.first + taken, left.count - taken };
            }
            kernel::aligned_run run = pull();
            count = run.count;
            if (run.then.cause == link_cause::none)
                continue;
            run.then.offset = run.first_desired + static_cast<int64_t>(count);
            run.then.unaligned -= static_cast<int64_t>(d_kernel.pause());
            d_events.push_back(run.then);
        }
        for (size_t stream = 0; stream < 2; stream++)
            d_waiting[stream] = std::vector(streams[stream].first, streams[stream].end());
    }
};

template <class Class>
Class& add_alignment(Class&& bound)
{
    using type = typename std::decay_t<Class>::type;
    return bound
        .def(py::init([](const py::object& taps,
                         const py::object& most,
                         const py::object& clock) {
                 const auto num_taps = convert<int64_t>(taps, "num_taps");
                 const auto max_lag = convert<int64_t>(most, "max_lag");
                 const auto track_clock = convert<bool>(clock, "track_clock");
                 if constexpr (std::is_base_of_v<gr::block, type>)
                     return type::make(num_taps, max_lag, track_clock);
                 else
                     return std::make_unique<type>(num_taps, max_lag, track_clock);
             }),
             py::arg("num_taps"),
             py::arg("max_lag") = align_cc::default_max_lag,
             py::arg("track_clock") = true)
        .def("lag",
             &type::lag,
             "Of the strongest path, positive if desired is later; or None.")
        .def("delay", &type::delay, "The lag that tap 0 of the estimator stands for.")
        .def("clock_offset",
             &type::clock_offset,
             "The growth of the lag per sample; 0 until one is evident.");
}

template <class T>
void bind_aligners(py::module_& module, py::module_& kernels, const char* name)
{
    using block = align<T>;
    add_alignment(
        py::class_<block, sync_block, gr::block, basic_block, std::shared_ptr<block>>(
            module,
            name,
            "Finds the bulk delay between input (port 0) and desired (port 1) within "
            "+-max_lag, and keeps the channel within an estimator's num_taps."))
        .def(
            "set_large_buffers",
            [](block& self, const py::object& on) {
                self.set_large_buffers(convert<bool>(on, "large_buffers"));
            },
            py::arg("large_buffers"),
            "Whether it makes room for samples that arrive during a search. On at "
            "first.");
    add_alignment(py::class_<array_aligner<T>>(kernels, name, "Align Streams on arrays."))
        .def("exact_delay", &array_aligner<T>::exact_delay, "`delay` with its fraction.")
        .def("process",
             &array_aligner<T>::process,
             py::arg("x"),
             py::arg("d"),
             "Takes more of each stream, of any lengths. Returns the aligned pair of "
             "arrays "
             "that they complete.")
        .def("take_events",
             &array_aligner<T>::take_events,
             "Those since the last call: dicts of cause, sample, size, offset and "
             "unaligned.")
        .def("_follow", &array_aligner<T>::follow)
        .def("_missing", &array_aligner<T>::missing)
        .def("finish",
             &array_aligner<T>::finish,
             "Returns the pairs that wait for more input, with zeros in its place.");
}

template <class T>
py::object find_lag(const py::array& x,
                    const py::array& d,
                    int64_t num_taps,
                    int64_t max_lag,
                    double scanned_offset)
{
    const auto input = to_array<T>(x, "x", 1);
    const auto desired = to_array<T>(d, "d", 1);
    check_equal_lengths(input, desired);
    const size_t count = input.size();
    double carrier_offset = 0;
    const auto found = without_gil([&] {
        kernel::lag_finder<T> finder(num_taps, max_lag, count);
        finder.set_scanned_offset(scanned_offset);
        const auto place = finder.find(input.data(), desired.data(), count);
        carrier_offset = finder.carrier_offset();
        return place;
    });
    if (!found)
        return py::none();
    return py::dict(py::arg("lag") = found->lag,
                    py::arg("delay") = found->delay,
                    py::arg("carrier_offset") = carrier_offset);
}

} // namespace

void bind_alignment(py::module_& module, py::module_& kernels)
{
    PYBIND11_NUMPY_DTYPE(
        alignment_note, sample, delay, clock_offset, carrier_offset, lag, is_heard);
    bind_aligners<float>(module, kernels, "align_ff");
    bind_aligners<gr_complex>(module, kernels, "align_cc");
    module.def(
        "find_lag",
        [](const py::object& x,
           const py::object& d,
           const py::object& num_taps,
           const py::object& max_lag,
           const py::object& scanned_offset) {
            const auto input = numeric_array(x, "x", 1);
            const auto desired = numeric_array(d, "d", 1);
            const bool complex = is_complex(input) || is_complex(desired);
            return (complex ? find_lag<gr_complex>
                            : find_lag<float>)(input,
                                               desired,
                                               convert<int64_t>(num_taps, "num_taps"),
                                               convert<int64_t>(max_lag, "max_lag"),
                                               convert<double>(scanned_offset,
                                                               "scanned_offset"));
        },
        py::arg("x"),
        py::arg("d"),
        py::arg("num_taps"),
        py::arg("max_lag") = 65536,
        py::arg("scanned_offset") = 0,
        "A dict of the strongest path's lag (positive if d is later), its "
        "carrier_offset, and the delay "
        "argument that centres the paths in num_taps; None if no lag stands out. Before "
        "it gives up, it tries every carrier offset up to scanned_offset, which is "
        "slow.");
}

} // namespace gr::sparsetap::python
