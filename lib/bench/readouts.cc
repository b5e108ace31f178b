// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench.h"
#include "blocks/taps_pdu.h"

#include <gnuradio/sparsetap/kernel/apwl1.h>

namespace gr::sparsetap::bench {

void measure_readouts(const options& given)
{
    constexpr double per_second = 30;
    print_header(
        "A taps PDU with paths and figures, and the share of a core for 30 a second",
        { "L", "paths", "ms", "share" });
    for (const size_t num_taps : given.lengths) {
        const qa::scene<complex> data(
            num_taps, paths_for(num_taps), 16384 + 8 * num_taps, noise_rms);
        kernel::apwl1_cc estimator(qa::self_tuned(num_taps));
        data.run(estimator);
        std::vector<double> seconds(5 * given.repeats);
        for (double& each : seconds)
            each = seconds_for(
                [&] { taps_pdus<complex>().make(estimator, 0, stream_timing{}); });
        const double usual = quantile(seconds, 0.5);
        print_row({ std::to_string(num_taps),
                    std::to_string(estimator.paths().size()),
                    fmt::format("{:.1f}", 1e3 * usual),
                    fmt::format("{:.1f} %", 100 * per_second * usual) });
    }
}

} // namespace gr::sparsetap::bench
