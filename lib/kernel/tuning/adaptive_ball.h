// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/backend.h"

namespace gr::sparsetap::kernel {

/// The projection onto a weighted l1 ball whose weights and radius follow the data.
///
/// Instead of finding the level that meets a given radius, it sets the level from the
/// noise in the vector; the radius is then whatever weighted norm is left. All sizes are
/// in units of that noise, which makes it independent of scale.
class adaptive_ball
{
public:
    struct tuning {
        float level;  ///< shrinkage of a lone zero tap, in units of the noise
        float relief; ///< how much of it a crowd of significant neighbours takes away
    };

    adaptive_ball(size_t num_taps, bool complex, const simd::backend& backend);

    /// Projects v, with `noise` RMS per tap, into h. Taps that were large in the last
    /// result, or in that of `guide`, get small weights.
    void project(simd::const_planes v,
                 float noise,
                 const tuning& constants,
                 const adaptive_ball& guide,
                 simd::sparse_vector& h);

    /// Takes h as the last result.
    void assume(const simd::sparse_vector& h, float noise);
    void reset();

private:
    const simd::backend& d_backend;
    size_t d_num_taps;
    /// Real noise has heavier tails than complex noise of the same power.
    float d_tail;
    float d_noise = 0;
    simd::float_buffer d_result_size;
    simd::float_buffer d_size;
    simd::float_buffer d_weights;
    simd::float_buffer d_significant;
};

} // namespace gr::sparsetap::kernel
