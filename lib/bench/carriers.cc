// SPDX-License-Identifier: GPL-3.0-or-later
#include "qa/ofdm_scene.h"
#include "timed_run.h"

#include <gnuradio/sparsetap/kernel/response_fit.h>

namespace gr::sparsetap::bench {
namespace {

double seconds_to_fit(size_t count, int repeats)
{
    std::mt19937 random(1);
    std::vector<double> frequencies, seconds;
    std::vector<std::complex<double>> values;
    for (const complex noise : qa::gaussian<complex>(random, count, 0.05F)) {
        frequencies.push_back(static_cast<double>(values.size()) /
                              static_cast<double>(count));
        values.push_back(qa::three_paths(frequencies.back(), 0) +
                         std::complex<double>(noise));
    }
    seconds.reserve(repeats + 2);
    for (int repeat = 0; repeat < repeats + 2; repeat++)
        seconds.push_back(seconds_for([&] { fit_response(frequencies, values); }));
    return quantile(seconds, 0.5);
}

} // namespace

void measure_carriers(const options& given)
{
    print_header("Channels in frequency",
                 { "fit of 242 values (ms)",
                   "of 10,000 (ms)",
                   "LTE at 5 MHz: MS/s (times NLMS at 128 taps)" });
    constexpr size_t symbols = 7000;
    const qa::ofdm_scene data(symbols);
    const endless_scene<complex> yardstick(128, paths_for(128), 1 << 16);
    std::vector<complex> out(qa::ofdm_scene::size);
    std::vector<double> rates, ratios;
    for (int repeat = 0; repeat < given.repeats; repeat++) {
        kernel::ofdm_estimator estimator(data.config);
        const double seconds = seconds_for([&] {
            for (size_t n = 0; n < symbols; n++)
                estimator.process(&data.received[n * out.size()], out.data());
        });
        rates.push_back(symbols *
                        static_cast<double>(data.config.fft_len + data.config.cp_len) /
                        seconds / 1e6);
        ratios.push_back(rates.back() / nlms_rate(yardstick, 128));
    }
    print_row(
        { three_digits(1e3 * seconds_to_fit(242, given.repeats)),
          three_digits(1e3 * seconds_to_fit(10000, given.repeats)),
          fmt::format("{:.1f} ({:.1f})", quantile(rates, 0.5), quantile(ratios, 0.5)) });
}

} // namespace gr::sparsetap::bench
