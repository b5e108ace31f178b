// SPDX-License-Identifier: GPL-3.0-or-later
#include "clock_loop.h"

#include "kernel/support/chance.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// The settled filter is as good as a straight line through this many blocks.
constexpr double memory = 64;
/// The wander per block that gives it that line's gain of 4 / memory.
constexpr double wander = 64 / (memory * memory * memory * memory);
/// The usual noise of a measurement falls at once, and rises by this factor per block.
constexpr double noise_growth = 1.5;
constexpr double unknown = 1e6;
/// Measurements grow rarer while it is on course, up to so many blocks apart.
constexpr double rarest = 16;
/// While it steers, the filter's memory must still hold many.
constexpr double rarest_steering = memory / 16;

} // namespace

clock_loop::clock_loop(size_t block, bool complex, bool may_steer)
    : d_meter(block, complex),
      d_chirp(complex ? block : 0),
      d_block(static_cast<double>(block)),
      d_first_block(block),
      d_may_steer(may_steer),
      d_growth_variance(unknown)
{
}

bool clock_loop::wants_block() const
{
    return d_unmeasured >=
           std::min(d_steady / rarest, d_is_steering ? rarest_steering : rarest);
}

/// A drift blurs each block, so a sharp one has not moved by many of its pulses. A
/// further match is one path on another.
double clock_loop::farthest_step() const
{
    constexpr double pulses = 3;
    return 2 + std::min(max_slope * d_block, pulses * d_resolution) * d_unmeasured;
}

/// At most.
double clock_loop::growth_error() const
{
    const double filtered =
        d_usual_noise > 0 ? std::sqrt(d_growth_variance * d_usual_noise) : INFINITY;
    return strict_z * std::min(filtered, d_chirp.growth_error());
}

drift clock_loop::unfollowed(bool is_fading) const
{
    // Without a block that shows the paths, only crystals can have moved them.
    const bool is_seen = d_anchored || d_steady < rarest_steering;
    const double most = (is_seen ? max_slope : chirp_clock::largest_offset) * d_block;
    // Fading can mimic a growth, and the filter's variance does not know that.
    const double expected = d_growth - d_slew;
    const double mimicked = std::abs(expected) + (is_fading ? std::abs(d_slew) : 0);
    return { expected, std::min(growth_error(), most) + mimicked };
}

clock_loop::verdict clock_loop::follow(const float* input,
                                       const float* desired,
                                       double carrier,
                                       bool is_chirp)
{
    d_meter.load(input, desired, carrier);
    if (is_chirp) {
        // Such a growth comes from a chirp that was not yet known for one.
        if (std::abs(d_growth) > chirp_clock::largest_offset * d_block)
            d_growth = 0;
        if (const auto growth = d_chirp.measure(d_meter, carrier, d_slew)) {
            d_growth = *growth;
            if (d_may_steer && !d_is_steering &&
                d_slide.adds_up_to(least_slip, d_growth, d_unmeasured))
                begin_steering();
        }
        d_unmeasured = 0;
        coast();
        restart_lag();
        return verdict::none;
    }
    const auto reach =
        static_cast<size_t>(std::abs(d_held + d_ahead - d_bias) + farthest_step());
    auto measured = d_anchored ? d_meter.measure(reach) : std::nullopt;
    if (measured) {
        d_resolution = measured->resolution;
        take_in_missed();
        measured->lateness += d_bias;
    }
    if (measured && std::abs(measured->lateness - d_held - d_ahead) > farthest_step())
        measured.reset();
    const verdict found = !d_anchored                      ? verdict::none
                          : measured && correct(*measured) ? verdict::on_course
                                                           : verdict::surprised;
    if (!measured || found != verdict::on_course)
        anchor();
    else if (d_may_steer && !d_is_steering && shows_slide(*measured, reach))
        begin_steering();
    d_unmeasured = 0;
    coast();
    return found;
}

/// It goes past the filter, in which it would look like an outlier.
void clock_loop::take_in_missed()
{
    const double step = std::clamp(d_missed, -least_slip / 2, least_slip / 2);
    d_missed -= step;
    d_bias += step;
    d_ahead += step;
    d_growth += step * 4 / memory;
}

void clock_loop::anchor()
{
    d_meter.anchor();
    std::copy(d_meter.cross().begin(), d_meter.cross().end(), d_first_block.begin());
    d_anchored = true;
    d_ahead = d_held = d_counted = d_covariance = d_last_lateness = d_steady = 0;
    d_bias = 0;
    d_ahead_variance = 1;
}

bool clock_loop::shows_slide(const timing& measured, size_t reach)
{
    const double step =
        measured.lateness - std::exchange(d_last_lateness, measured.lateness);
    const auto since_first = d_meter.measure_against(d_first_block, reach);
    // After a fade, one path can match another of the first block.
    const bool agree =
        since_first && std::abs(since_first->lateness - measured.lateness) <
                           std::abs(measured.lateness) / 2;
    // One block may hold only the edge of a burst.
    if (d_meter.is_gathering())
        d_first_block = d_meter.reference();
    return d_slide.goes_one_way(step, measured.resolution) ||
           (agree && slide_test::outweighs_the_rest(*since_first, d_block));
}

/// The paths are held where they have come to.
void clock_loop::begin_steering()
{
    d_is_steering = true;
    d_held = std::exchange(d_ahead, 0);
}

/// Returns false for an outlier.
bool clock_loop::correct(const timing& measured)
{
    const double innovation = measured.lateness - d_held - d_ahead;
    // A block with only the end of a burst in it counts for less.
    const double noise =
        d_usual_noise > 0 ? std::max(measured.variance / d_usual_noise, 1.0) : 1;
    d_usual_noise = std::min(measured.variance,
                             d_usual_noise > 0 ? noise_growth * d_usual_noise : INFINITY);
    const double variance = d_ahead_variance + noise;
    const double limit =
        least_slip * least_slip + strict_z * strict_z * measured.variance;
    const bool is_outlier = innovation * innovation > limit * (d_ahead_variance + 1);
    // One outlier is a slip; two in a row mean that the offset is wrong.
    if (std::exchange(d_was_surprised, is_outlier) && is_outlier)
        d_growth_variance = unknown;
    if (is_outlier)
        return false;
    d_ahead += d_ahead_variance / variance * innovation;
    d_growth += d_covariance / variance * innovation;
    d_growth = std::clamp(d_growth, -max_slope * d_block, max_slope * d_block);
    d_growth_variance -= d_covariance * d_covariance / variance;
    d_covariance *= noise / variance;
    d_ahead_variance *= noise / variance;
    return true;
}

void clock_loop::coast()
{
    d_chirp.advance(d_slew);
    // The next block's slew meets the lag at its end, so the delay never steps.
    const double at_end = d_ahead + (d_growth - d_slew) / 2;
    const double most = d_is_steering ? max_slope * d_block : 0;
    d_slew = std::clamp(d_growth + at_end, -most, most);
    d_ahead = at_end + (d_growth - d_slew) / 2;
    if (d_unmeasured == 0 || std::abs(d_growth) > growth_error())
        d_slid += d_held + d_ahead - std::exchange(d_counted, d_held + d_ahead);
    d_ahead_variance += 2 * d_covariance + d_growth_variance;
    d_covariance += d_growth_variance;
    d_growth_variance += wander;
    d_unmeasured++;
    d_steady++;
}

void clock_loop::restart()
{
    d_chirp.forget_blocks();
    d_was_surprised = false;
    restart_lag();
}

void clock_loop::restart_lag()
{
    d_anchored = false;
    d_ahead = d_steady = 0;
    d_counted = d_held;
    d_slew = d_is_steering ? d_growth : 0;
}

} // namespace gr::sparsetap::kernel
