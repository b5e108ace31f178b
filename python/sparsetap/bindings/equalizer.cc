// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "convert.h"

#include <gnuradio/sparsetap/packet_equalizer.h>

#include <pybind11/stl.h>

#include <mutex>

namespace gr::sparsetap::python {
namespace {

/// The kernel on arrays, with the packets as dicts.
class array_equalizer
{
public:
    explicit array_equalizer(const equalizer_config& config) : d_kernel(config) {}

    py::list process(const py::object& received)
    {
        const auto in = to_array<gr_complex>(received, "received", 1);
        return run([&](const auto& to) { d_kernel.process(in.data(), in.size(), to); });
    }
    py::list finish()
    {
        return run([&](const auto& to) { d_kernel.finish(to); });
    }

    uint64_t packets() const { return read(&kernel::packet_equalizer_cc::packets); }
    uint64_t lost_packets() const
    {
        return read(&kernel::packet_equalizer_cc::lost_packets);
    }
    double evm() const { return read(&kernel::packet_equalizer_cc::evm); }
    uint64_t bad_samples() const
    {
        return read(&kernel::packet_equalizer_cc::bad_samples);
    }
    std::vector<warning> warnings() const
    {
        return read(&kernel::packet_equalizer_cc::warnings);
    }

private:
    kernel::packet_equalizer_cc d_kernel;
    mutable std::mutex d_mutex;

    template <class Value>
    Value read(Value (kernel::packet_equalizer_cc::*getter)() const) const
    {
        const std::lock_guard lock(d_mutex);
        return (d_kernel.*getter)();
    }

    template <class Call>
    py::list run(const Call& call)
    {
        const std::vector<equalized_packet> found = without_gil([&] {
            const std::lock_guard lock(d_mutex);
            std::vector<equalized_packet> all;
            call(kernel::packet_equalizer_cc::receivers{
                [&](const equalized_packet& each) { all.push_back(each); } });
            return all;
        });
        py::list packets;
        for (const equalized_packet& each : found)
            packets.append(py::dict(py::arg("offset") = each.offset,
                                    py::arg("symbols") = py::array_t<gr_complex>(
                                        each.symbols.size(), each.symbols.data()),
                                    py::arg("evm") = each.evm,
                                    py::arg("lost_at") = each.lost_at,
                                    py::arg("carrier_offset") = each.carrier_offset,
                                    py::arg("clock_offset") = each.clock_offset));
        return packets;
    }
};

template <class Class>
Class& add_equalizer_methods(Class&& bound)
{
    using type = typename std::decay_t<Class>::type;
    using unlocked = py::call_guard<py::gil_scoped_release>;
    return bound
        .def(py::init([](const py::object& frame,
                         const py::object& constellation,
                         const py::object& pulse,
                         const py::object& samples_per_symbol,
                         const py::object& num_taps,
                         const py::object& max_offset) {
                 // One of gr-digital's objects, which need not be loaded for that.
                 const py::object points = py::hasattr(constellation, "points")
                                               ? constellation.attr("points")()
                                               : constellation;
                 const equalizer_config config{
                     to_vector<gr_complex>(frame, "frame", 1),
                     to_vector<gr_complex>(points, "constellation", 1),
                     to_vector<gr_complex>(pulse, "pulse", 1),
                     convert<int64_t>(samples_per_symbol, "samples_per_symbol"),
                     convert<int64_t>(num_taps, "num_taps"),
                     convert<double>(max_offset, "max_offset")
                 };
                 if constexpr (std::is_base_of_v<gr::block, type>)
                     return type::make(config);
                 else
                     return std::make_unique<type>(config);
             }),
             py::arg("frame"),
             py::arg("constellation"),
             py::arg("pulse"),
             py::arg("samples_per_symbol"),
             py::arg("num_taps"),
             py::arg("max_offset") = equalizer_config().max_offset)
        .def("packets", &type::packets, unlocked(), "Packets that have come out so far.")
        .def("lost_packets",
             &type::lost_packets,
             unlocked(),
             "Those in which tracking was lost.")
        .def("evm",
             &type::evm,
             unlocked(),
             "The last packet's RMS error vector magnitude, as a ratio.")
        .def("bad_samples",
             &type::bad_samples,
             unlocked(),
             "Items so far that were NaN, infinite or above 1e15.")
        .def(
            "warnings",
            [](const type& self) {
                std::vector<std::string> texts;
                for (const warning& each : self.warnings())
                    texts.push_back(each.text);
                return texts;
            },
            unlocked(),
            "Sentences that each name a fault of the set-up and its fix.");
}

} // namespace

void bind_equalizer(py::module_& module, py::module_& kernels)
{
    add_equalizer_methods(py::class_<packet_equalizer_cc,
                                     gr::block,
                                     basic_block,
                                     packet_equalizer_cc::sptr>(
        module,
        "packet_equalizer_cc",
        "Gives each packet's soft symbols, on a channel that may change within it."));
    add_equalizer_methods(py::class_<array_equalizer>(kernels,
                                                      "packet_equalizer_cc",
                                                      "Packet Equalizer on arrays."))
        .def("process",
             &array_equalizer::process,
             py::arg("received"),
             "Takes more of the stream, and returns a dict for each packet that has "
             "ended.")
        .def(
            "finish", &array_equalizer::finish, "Ends the stream, and returns the rest.");
}

} // namespace gr::sparsetap::python
