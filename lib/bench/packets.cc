// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/modem_scene.h"
#include "qa/packet_scene.h"
#include "timed_run.h"

#include <gnuradio/blocks/head.h>
#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/sparsetap/latest_message.h>
#include <gnuradio/sparsetap/packet_estimator.h>
#include <gnuradio/top_block.h>

namespace gr::sparsetap::bench {
namespace {

constexpr size_t preamble_samples = 512;
constexpr size_t packet_run = 40000000;
constexpr double dab_rate = 2.048e6;

/// Returns MS/s, and the share of the packets that it has found.
std::pair<double, double> packet_kernel_rate(const qa::packet_scene& data)
{
    kernel::packet_estimator_cc estimator(data.config);
    std::vector<complex> out(call_size);
    const size_t size = data.received.size();
    const size_t rounds = packet_run / 4 / size;
    const double seconds = seconds_for([&] {
        for (size_t round = 0; round < rounds; round++)
            for (size_t at = 0; at < size; at += call_size)
                estimator.process(
                    &data.received[at], std::min(call_size, size - at), out.data(), {});
    });
    while (estimator.finish(call_size, out.data(), {}) > 0)
        continue;
    return { static_cast<double>(rounds * size) / seconds / 1e6,
             static_cast<double>(estimator.packets()) /
                 static_cast<double>(rounds * data.packets) };
}

double packet_block_rate(const qa::packet_scene& data)
{
    const auto graph = make_top_block("bench");
    const auto head = blocks::head::make(sizeof(complex), packet_run);
    const auto estimator = packet_estimator_cc::make(data.config);
    graph->connect(blocks::vector_source_c::make(data.received, true), 0, head, 0);
    graph->connect(head, 0, estimator, 0);
    graph->connect(estimator, 0, blocks::null_sink::make(sizeof(complex)), 0);
    graph->msg_connect(estimator, "taps", latest_message::make(), "taps");
    return packet_run / seconds_for([&] { graph->run(); }) / 1e6;
}

/// Frames of DAB with an echo, from a dongle whose crystal is 50 ppm off.
qa::packet_scene dab_scene()
{
    constexpr size_t frame = 196608;
    constexpr size_t null_symbol = 2656;
    constexpr size_t late = 60;
    qa::packet_scene data(packet_settings("dab", dab_rate));
    std::mt19937 random(1);
    std::vector<complex> sent = qa::gaussian<complex>(random, frame, 1);
    std::fill_n(sent.begin(), null_symbol, 0);
    std::copy(
        data.config.preamble.begin(), data.config.preamble.end(), &sent[null_symbol]);
    data.packets = 10;
    data.received = qa::gaussian<complex>(random, data.packets * frame, 0.1F);
    for (size_t n = late; n < data.received.size(); n++)
        data.received[n] +=
            (sent[n % frame] + 0.3F * sent[(n - late) % frame]) *
            complex(std::polar(
                1.0, 2 * M_PI * data.config.max_offset * static_cast<double>(n)));
    return data;
}

void measure_dab(const options& given)
{
    print_header("DAB by name, with a crystal that is 50 ppm off: MS/s",
                 { "found", "kernel", "block with PDUs", "times the dongle's rate" });
    const qa::packet_scene data = dab_scene();
    std::array<std::vector<double>, 2> rates;
    double found = 0;
    for (int repeat = 0; repeat < given.repeats; repeat++) {
        std::tie(rates[0].emplace_back(), found) = packet_kernel_rate(data);
        rates[1].push_back(packet_block_rate(data));
    }
    const double block = quantile(rates[1], 0.5);
    print_row({ fmt::format("{:.0f} %", 100 * found),
                fmt::format("{:.1f}", quantile(rates[0], 0.5)),
                fmt::format("{:.1f}", block),
                fmt::format("{:.1f}", 1e6 * block / dab_rate) });
}

void measure_equalizer(const options& given, const endless_scene<complex>& yardstick)
{
    print_header(
        "Packet Equalizer on fading packets with no gaps: MS/s (times NLMS at 128 taps)",
        { "taps", "samples per symbol", "symbols", "lost", "kernel" });
    for (const auto& [taps, per_symbol, symbols] : { std::array<size_t, 3>{ 32, 2, 2000 },
                                                     { 32, 2, 400 },
                                                     { 32, 4, 2000 },
                                                     { 128, 2, 2000 } }) {
        const qa::modem_scene data(taps, per_symbol, symbols, 200000 / symbols);
        kernel::packet_equalizer_cc equalizer(data.config);
        std::vector<double> rates, ratios;
        for (int repeat = 0; repeat < given.repeats; repeat++) {
            const double nlms = nlms_rate(yardstick, 128);
            rates.push_back(
                static_cast<double>(data.received.size()) / 1e6 / seconds_for([&] {
                    equalizer.process(data.received.data(), data.received.size(), {});
                    equalizer.finish({});
                }));
            ratios.push_back(rates.back() / nlms);
        }
        print_row(
            { std::to_string(taps),
              std::to_string(per_symbol),
              std::to_string(symbols),
              fmt::format("{} of {}", equalizer.lost_packets(), equalizer.packets()),
              fmt::format(
                  "{:.1f} ({:.2f})", quantile(rates, 0.5), quantile(ratios, 0.5)) });
    }
}

} // namespace

void measure_packets(const options& given)
{
    print_header(
        "Packets with no gaps, a preamble of 512 samples and 128 taps: MS/s (times "
        "NLMS at 128 taps)",
        { "samples per symbol",
          "payload (samples)",
          "found",
          "kernel",
          "block with PDUs" });
    const endless_scene<complex> yardstick(128, paths_for(128), 1 << 16);
    for (const auto& [per_symbol, payload] :
         { std::pair<size_t, size_t>{ 4, 1600 }, { 2, 800 }, { 4, 8000 }, { 2, 4000 } }) {
        const qa::packet_scene data(per_symbol, preamble_samples, payload, 100);
        std::array<std::vector<double>, 2> rates;
        std::array<std::vector<double>, 2> ratios;
        double found = 0;
        for (int repeat = 0; repeat < given.repeats; repeat++) {
            const double nlms = nlms_rate(yardstick, 128);
            std::tie(rates[0].emplace_back(), found) = packet_kernel_rate(data);
            rates[1].push_back(packet_block_rate(data));
            for (size_t i = 0; i < 2; i++)
                ratios[i].push_back(rates[i].back() / nlms);
        }
        const auto cell = [&](size_t i) {
            return fmt::format(
                "{:.1f} ({:.2f})", quantile(rates[i], 0.5), quantile(ratios[i], 0.5));
        };
        print_row({ std::to_string(per_symbol),
                    std::to_string(payload),
                    fmt::format("{:.0f} %", 100 * found),
                    cell(0),
                    cell(1) });
    }
    measure_equalizer(given, yardstick);
    measure_dab(given);
}

} // namespace gr::sparsetap::bench
