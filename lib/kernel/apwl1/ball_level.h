// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::sparsetap::kernel {

/// The level at which shrinking each |v_k| by level * w_k lands on the weighted l1 ball;
/// zero if v is inside. `sums_above(level)` gives the simd::level_sums of v.
///
/// This is Newton's method on a convex, piecewise linear function. From any `start` the
/// first step ends at or below the answer, and the later ones climb to it exactly, so no
/// sort is needed. From the previous update's level it takes three or four passes.
template <class Real, class Sums>
Real ball_level(const Sums& sums_above, Real radius, Real start)
{
    const auto newton = [&](Real from) {
        const auto sums = sums_above(from);
        // On the boundary, rounding can make the excess negative.
        const Real excess = sums.weighted_size - radius;
        return excess > 0 ? excess / sums.weight_energy : Real(0);
    };
    Real level = newton(start);
    if (level == start)
        return level;
    for (Real next = newton(level); next > level; next = newton(level))
        level = next;
    return level;
}

} // namespace gr::sparsetap::kernel
