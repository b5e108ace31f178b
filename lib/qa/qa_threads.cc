// SPDX-License-Identifier: GPL-3.0-or-later
#include "background.h"
#include "check.h"
#include "scene.h"

#include <gnuradio/sparsetap/kernel/apwl1.h>

namespace gr::sparsetap::qa {

QA_TEST(threads, setters_may_run_while_samples_do)
{
    const scene<complex> data(48, 3, 500, 0.01F, 1, true);
    for (const auto& config : { self_tuned(48), manual(48, 4, 0.013) }) {
        kernel::apwl1_cc estimator(config);
        {
            const background meddler([&](int round) { meddle(estimator, round); });
            while (meddler.rounds() < 40)
                CHECK_AT_MOST(
                    1e3, distance(data.run(estimator), data.noise), config.tuning);
        }
        for (int pass = 0; pass < 10; pass++)
            data.run(estimator);
        CHECK_AT_MOST(0.01, relative_error(estimator.taps(), data.taps), config.tuning);
    }
}

QA_TEST(threads, kernels_may_be_built_on_several_at_once)
{
    const scene<complex> data(100, 3, 400, 0.01F);
    const auto run_new = [&] {
        kernel::apwl1_cc estimator(self_tuned(100));
        return data.run(estimator);
    };
    const auto wanted = run_new();
    std::atomic<int> mismatches{ 0 };
    {
        const background other([&](int) { mismatches += run_new() != wanted; });
        while (other.rounds() < 10)
            mismatches += run_new() != wanted;
    }
    CPPUNIT_ASSERT_EQUAL(0, mismatches.load());
}

} // namespace gr::sparsetap::qa
