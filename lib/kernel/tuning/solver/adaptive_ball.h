// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/chance.h"
#include "metric.h"

namespace gr::sparsetap::kernel {

/// A tap lies within so many deviations of its prior. One that grows between two
/// projections takes the prior with it.
constexpr auto widest_tap = static_cast<float>(strict_z);

/// Chooses the weighted l1 ball from the data, and projects each tap's own estimate onto
/// it.
///
/// The outcome is kept as a prior RMS size per tap, under which least squares shrinks the
/// tap just as the projection did. It is zero for a tap that is off. Priors are in the
/// units of the taps; all else is in `unit`, the noise of a lone tap.
class adaptive_ball
{
public:
    adaptive_ball(const curvature& model, bool complex);

    /// Lists the taps that are on, and their neighbours.
    void list(const float* priors, double unit, tap_list& taps) const;

    /// `sizes` holds the modulus of the solution for the listed taps, and of the gradient
    /// for the rest; `rows` went into them. Returns by how much the taps that it switches
    /// on will lower the cost.
    float project(const float* sizes,
                  const tap_list& taps,
                  const metric& metric,
                  double rows,
                  double unit,
                  float* priors);

    double fitted() const { return d_fitted; }

private:
    const curvature& d_model;
    size_t d_num_taps; ///< of all streams
    bool d_complex;
    double d_fitted = 0;
    double d_overfit =
        0; ///< the variance that noise alone gives a group, for want of rows
    // Per tap; all are squares.
    simd::float_buffer d_own;   ///< its estimate without its prior
    simd::float_buffer d_noise; ///< of that estimate
    simd::float_buffer d_old;
    simd::float_buffer d_new;
    simd::float_buffer d_weight; ///< of its vote on the variance of a group
    simd::float_buffer d_vote;
    simd::float_buffer d_cell_votes;
    simd::float_buffer d_cell_weights;

    void estimate_each(const float* sizes,
                       const tap_list& taps,
                       const metric& metric,
                       double rows);
    float level_for(size_t origin) const;
    void tally_cells(size_t origin);
    void pool_groups(size_t origin, size_t size, float blur);
};

} // namespace gr::sparsetap::kernel
