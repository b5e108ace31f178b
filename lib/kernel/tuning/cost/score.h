// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/planes.h"

namespace gr::sparsetap::kernel {

/// How far the errors of new rows correlate with some change of the taps.
struct score_test {
    double z = 0;     ///< in standard deviations
    double reach = 0; ///< the score that they would have if exactly that change were due
};

/// `errors` have been multiplied by `weights`. `scale` times `effect` is what the change
/// adds to the estimates; it is overwritten. Its part along `ignored`, if that is given,
/// does not count.
score_test measure_score(simd::const_planes errors,
                         const float* weights,
                         size_t count,
                         float scale,
                         simd::planes effect,
                         simd::const_planes ignored);

} // namespace gr::sparsetap::kernel
