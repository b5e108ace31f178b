// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "scene.h"

#include <gnuradio/fft/fft.h>
#include <gnuradio/sparsetap/kernel/apwl1.h>

#include <future>

namespace gr::sparsetap::qa {

/// Alone in its suite, so that no other test has made the plans.
QA_TEST(planner, read_outs_do_not_wait_for_gnu_radios_planner)
{
    for (const size_t num_taps : { 20, 700 }) {
        // So noisy that the paths are sought in ever more rows.
        const scene<complex> data(num_taps, 3, 70000, 3.0F);
        kernel::apwl1_cc estimator(self_tuned(num_taps));
        std::vector<complex> error(data.input.size());

        std::unique_lock busy(fft::planner::mutex());
        auto stream = std::async(std::launch::async, [&] {
            for (size_t at = 0, count = 16; at + count <= error.size();
                 at += count, count = 16 + at / 3) {
                estimator.process(&data.input[at], &data.desired[at], &error[at], count);
                estimator.take_snapshot(true, true);
            }
        });
        const auto status = stream.wait_for(std::chrono::minutes(2));
        busy.unlock();
        CPPUNIT_ASSERT(status == std::future_status::ready);
        stream.get();
    }
}

} // namespace gr::sparsetap::qa
