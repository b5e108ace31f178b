// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive_ball.h"
#include "kernel/tuning/cost/weighted_window.h"

namespace gr::sparsetap::kernel {

/// Finds the step of an update: towards the hyperslabs and onto the ball, in turn.
class descent
{
public:
    explicit descent(const filter_shape& shape);

    struct problem {
        weighted_window& window;
        const past_cost& past;
        double window_share; ///< of the information
        double rows;         ///< in window and past together
        double unit;
    };

    /// Returns the step from `taps`, in `unit`, and renews their `priors`. The step is
    /// multiplied by `relaxation`, except that a tap that goes off is taken to zero.
    simd::sparse_vector& find_step(const problem& posed,
                                   simd::const_planes taps,
                                   float relaxation,
                                   float* priors);

    /// Whether the last ball has left on just the taps that the metric was made for.
    bool fits(const simd::sparse_vector& taps) const;
    const curvature& model() const { return d_model; }
    const tap_list& list() const { return d_list; }
    /// The taps that the last step has fitted, each counted as far as it was free.
    double fitted() const { return d_ball.fitted(); }
    /// The cost of the last update over that of a plain one, with a diagonal metric and
    /// one line search.
    double price(size_t window) const;

private:
    size_t d_num_taps;
    curvature d_model;
    metric d_metric;
    adaptive_ball d_ball;
    tap_list d_list;
    // The work of the last step.
    size_t d_line_searches = 0;
    size_t d_products = 0;

    simd::sparse_vector d_step;
    simd::sparse_vector d_direction;
    simd::plane_buffer d_gradient;
    simd::plane_buffer d_curved;
    simd::float_buffer d_sizes;
    // With several streams, in the scale of each.
    simd::plane_buffer d_scaled_taps;
    simd::float_buffer d_scaled_priors;

    // In the order of the list.
    simd::plane_buffer d_taps;
    simd::plane_buffer d_slope;
    simd::plane_buffer d_correction;
    simd::plane_buffer d_heading;

    void
    solve(const problem& posed, simd::const_planes taps, float relaxation, float* priors);
    void rescale(simd::planes values) const;
    bool is_underdetermined(const problem& posed) const;
    void start_from(simd::const_planes taps, double unit);
    void approach_slabs(const problem& posed);
    bool line_search(const problem& posed, double promise);
    void find_slope();
    void measure_taps();
};

} // namespace gr::sparsetap::kernel
