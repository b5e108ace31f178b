// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio_link.h"

#include <gnuradio/sparsetap/kernel/apwl1.h>

namespace gr::sparsetap::bench {
namespace {

constexpr size_t link_taps = 128;
constexpr double allowed_bad_share = 0.01;

} // namespace

bool soak_two_radios(const options& given)
{
    print_header(fmt::format("{:g} samples between two radios; L={}",
                             given.soak_samples,
                             link_taps),
                 { "overflows",
                   "gain steps",
                   "calls over 2 dB above the noise",
                   "longest run of them",
                   "MS/s",
                   "heap growth (bytes)" });
    radio_link link;
    kernel::aligner<complex> aligner(link_taps, radio_link::max_lag, true);
    kernel::apwl1_cc estimator(qa::self_tuned(link_taps));
    std::vector<complex> received(call_size);
    std::vector<complex> input(call_size);
    std::vector<complex> error(call_size);

    const double heap_before = heap_bytes();
    const auto calls = static_cast<size_t>(std::ceil(given.soak_samples / call_size));
    size_t bad = 0;
    size_t streak = 0;
    size_t longest = 0;
    double seconds = 0;
    for (size_t call = 0; call < calls; call++) {
        link.receive(received.data());
        double energy = 0;
        const auto process = [&] {
            link.send(aligner);
            const auto run = aligner.pull(input.data(), error.data(), call_size);
            estimator.process(input.data(), error.data(), error.data(), run.count);
            if (run.then.moves_taps())
                estimator.reset();
            for (size_t i = 0; i < run.count; i++)
                energy += std::norm(error[i]);
        };
        seconds += seconds_for([&] {
            aligner.push(aligner.desired, received.data(), call_size);
            while (aligner.missing(aligner.desired, 1) == 0)
                process();
        });
        const bool is_bad =
            !(energy < std::pow(10, 0.2) * call_size * noise_rms * noise_rms);
        bad += is_bad;
        streak = is_bad ? streak + 1 : 0;
        longest = std::max(longest, streak);
    }
    const double growth = heap_bytes() - heap_before;
    const double share = static_cast<double>(bad) / static_cast<double>(calls);
    print_row({ std::to_string(link.overflows),
                std::to_string(link.gain_steps),
                fmt::format("{:.2f} %", 100 * share),
                std::to_string(longest),
                fmt::format("{:.1f}", given.soak_samples / seconds / 1e6),
                fmt::format("{}", growth) });
    return share <= allowed_bad_share && !(growth > 0);
}

} // namespace gr::sparsetap::bench
