// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "kernel/distortion/term_basis.h"
#include "scene.h"
#include "simd/arrays.h"

namespace gr::sparsetap::qa {

QA_TEST(distortion, only_a_new_level_or_waveform_calls_for_new_distortion_terms)
{
    constexpr size_t count = 2048;
    std::mt19937 random(6);
    kernel::basis_fitter fitter(count, true, false);
    simd::plane_buffer samples(count, true);
    const auto draw = [&](float level, bool is_real) {
        const auto values = gaussian<complex>(random, count, level);
        for (size_t i = 0; i < count; i++)
            simd::store(samples.view(),
                        i,
                        is_real ? std::copysign(std::abs(values[i]), values[i].real())
                                : values[i]);
        return samples.view();
    };
    for (const float level : { 1e-9F, 1.0F, 1e9F }) {
        for (const bool is_real : { false, true }) {
            kernel::term_basis basis;
            fitter.refit(draw(level, is_real), count, 3.7F * level, basis);
            for (int period = 0; period < 20; period++)
                CPPUNIT_ASSERT(fitter.still_suits(draw(level, is_real), count, basis));
            CPPUNIT_ASSERT(
                !fitter.still_suits(draw(0.85F * level, is_real), count, basis));
            if (is_real)
                CPPUNIT_ASSERT(!fitter.still_suits(draw(level, false), count, basis));
        }
    }
}

} // namespace gr::sparsetap::qa
