// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "scene.h"

#include <gnuradio/sparsetap/kernel/apwl1.h>

#include <fftw3.h>

namespace gr::sparsetap::qa {

/// Alone in its suite, since only the first kernel of a process sets FFTW up.
QA_TEST(fftw, plans_and_wisdom_of_other_code_survive_a_kernel)
{
    constexpr int size = 60;
    std::vector<complex> time(size);
    std::vector<complex> bins(size);
    const auto plan_with = [&](unsigned flags) {
        return fftwf_plan_dft_1d(size,
                                 reinterpret_cast<fftwf_complex*>(time.data()),
                                 reinterpret_cast<fftwf_complex*>(bins.data()),
                                 FFTW_FORWARD,
                                 flags);
    };
    fftwf_plan theirs = plan_with(FFTW_MEASURE);

    const kernel::apwl1_cc ours(self_tuned(128));

    fftwf_plan remembered = plan_with(FFTW_MEASURE | FFTW_WISDOM_ONLY);
    CPPUNIT_ASSERT(remembered);
    std::fill(time.begin(), time.end(), 0);
    time[0] = 1;
    fftwf_execute(theirs);
    CHECK_AT_MOST(1e-5, distance(bins, std::vector<complex>(size, 1)), "an impulse");
    fftwf_destroy_plan(remembered);
    fftwf_destroy_plan(theirs);

    fftwf_plan_with_nthreads(3);
    const kernel::apwl1_cc another(self_tuned(3000));
    CPPUNIT_ASSERT_EQUAL(3, fftwf_planner_nthreads());
}

} // namespace gr::sparsetap::qa
