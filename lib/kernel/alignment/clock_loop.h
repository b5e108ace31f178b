// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "chirp_clock.h"
#include "slide_test.h"
#include "slip_meter.h"

namespace gr::sparsetap::kernel {

/// Steers the input's delay so that the channel stands still. A Kalman filter follows the
/// lag and its growth, one block at a time, and coasts through blocks without a signal.
/// It only watches until the channel is seen to slide.
class clock_loop
{
public:
    /// Under water, a boat at 7 knots gives this. No block is steered faster.
    static constexpr double max_slope = 2.5e-3;

    clock_loop(size_t block, bool complex, bool may_steer);

    /// Whether the block that has just passed is worth measuring. Otherwise it coasts.
    bool wants_block() const;
    enum class verdict { on_course, surprised, none };
    /// Takes the block that has just passed, as it was aligned.
    verdict
    follow(const float* input, const float* desired, double carrier, bool is_chirp);
    void coast();
    /// The paths have slid by this much more than was measured. Close paths that fade
    /// give each measurement an error, and those would add up without bound.
    void add_missed(double slide) { d_missed += slide; }
    /// The delay has jumped. The clock offset is kept.
    void restart();

    bool is_anchored() const { return d_anchored || d_chirp.has_blocks(); }
    bool is_steering() const { return d_is_steering; }
    /// The growth of the lag per sample, and that of the delay for the next block.
    double offset() const { return d_is_steering ? d_growth / d_block : 0; }
    double slope() const { return d_slew / d_block; }
    /// Of the paths over the taps, in that block.
    drift unfollowed(bool is_fading) const;
    /// The same in all blocks so far, as it was measured.
    double slid() const { return d_slid + d_missed; }

private:
    timing_meter d_meter;
    chirp_clock d_chirp;
    double d_block;
    slide_test d_slide;
    simd::spectrum d_first_block; ///< since it was anchored
    bool d_may_steer;
    bool d_is_steering = false;
    bool d_anchored = false;
    double d_last_lateness = 0;
    double d_held = 0; ///< what had slid before it began to steer
    double d_slid = 0;
    double d_counted = 0; ///< the part of `d_held + d_ahead` that is in that sum
    double d_missed = 0;  ///< and not yet added to the measurements
    double d_bias = 0;    ///< what was, since the anchor
    double d_steady = 0;  ///< blocks for which it has been on course
    bool d_was_surprised = false;
    double d_usual_noise = 0;
    double d_resolution = INFINITY;
    double d_unmeasured = 0; ///< blocks

    /// At the middle of a block: the lag beyond the delay, and their growths per block.
    double d_ahead = 0;
    double d_growth = 0;
    double d_slew = 0;
    /// Of `d_ahead` and `d_growth`, in variances of a measurement.
    double d_ahead_variance = 0;
    double d_covariance = 0;
    double d_growth_variance;

    double farthest_step() const;
    double growth_error() const;
    void restart_lag();
    void anchor();
    void take_in_missed();
    bool shows_slide(const timing& measured, size_t reach);
    void begin_steering();
    bool correct(const timing& measured);
};

} // namespace gr::sparsetap::kernel
