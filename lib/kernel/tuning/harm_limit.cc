// SPDX-License-Identifier: GPL-3.0-or-later
#include "harm_limit.h"

#include "simd/arrays.h"
#include "simd/largest.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

simd::const_planes back(simd::const_planes values, size_t count)
{
    return { values.re - count, values.im ? values.im - count : nullptr };
}

bool peak_reaches(simd::const_planes newest, float power)
{
    for (size_t age = 0; age < peak_rows; age++)
        if (std::norm(simd::load(back(newest, age), 0)) >= power)
            return true;
    return false;
}

/// Whether every error is so small that a few samples in each run before it outweigh it.
SPARSETAP_VECTORISED
bool is_clearly_safe(simd::const_planes desired, simd::const_planes errors, size_t count)
{
    constexpr size_t looked_at = 8;
    const float worst = simd::largest_inline(errors, count);
    for (size_t first = 0; first < count; first += peak_rows - looked_at)
        if (!(worst <= simd::largest_inline(back(desired + first, looked_at), looked_at)))
            return false;
    return true;
}

} // namespace

void limit_harm(simd::const_planes desired,
                size_t count,
                simd::planes estimates,
                simd::planes scratch)
{
    constexpr size_t run = peak_rows / 2;
    const simd::planes errors = scratch;
    simd::mix(1, desired, -1, estimates, count, errors);
    if (is_clearly_safe(desired, errors, count))
        return;
    // Errors are nearly always within the peak of the last run, which is in their reach.
    for (size_t first = 0; first < count; first += run) {
        const size_t end = std::min(first + run, count);
        const float known = simd::largest(back(desired + first, run), run);
        if (simd::largest(errors + first, end - first) <= known)
            continue;
        for (size_t j = first; j < end; j++) {
            const float error = std::norm(simd::load(errors, j));
            const float estimate = std::norm(simd::load(estimates, j));
            // An impulse that happens to oppose a good estimate leaves a large error too.
            const float needed = std::min(estimate, error / 2);
            if (!(known * known >= needed) && !peak_reaches(desired + j, needed))
                simd::store(estimates, j, 0);
        }
    }
}

} // namespace gr::sparsetap::kernel
