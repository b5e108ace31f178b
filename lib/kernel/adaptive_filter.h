// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter_shape.h"
#include "kernel/support/scalars.h"

#include <gnuradio/sparsetap/kernel/settings.h>

namespace gr::sparsetap::kernel {

/// Items for a filter, finite and aligned in time. Complex values are interleaved.
struct batch {
    const float** inputs; ///< one per stream; a stage may point them at its own output
    const float* desired;
    const float* usable; ///< per item: 1 if it may be learnt from, else 0
    size_t count;
    bool adapting;          ///< if false, the taps must not change
    bool derotated = false; ///< a carrier loop is taking a turn off the desired values
    bool steered = false;   ///< and it corrects their phase
};

/// How fast taps move, in radians per sample: the turn that they have in common, and the
/// RMS size of all else.
struct tap_motion {
    double turn;
    double spread;
};

struct term_change;

/// The learning rule of an estimator. The pipeline around it deals with delay, bad
/// samples, trackers and read-outs.
class adaptive_filter
{
public:
    explicit adaptive_filter(const filter_shape& shape) : d_shape(shape) {}
    virtual ~adaptive_filter() = default;

    const filter_shape& shape() const { return d_shape; }

    /// Writes the a-priori estimate of each desired value. Must not allocate, and must
    /// give the same bits however a stream is cut into batches.
    virtual void process(const batch& items, float* estimate) = 0;

    /// The taps do not change before this many more items have been processed.
    virtual size_t items_until_update() const { return 1; }

    /// `num_taps` values for each stream.
    virtual void read_taps(float* taps) const = 0;
    /// As they will be after so many more items, if the filter can tell.
    virtual void forecast_taps(size_t, float* taps) const { read_taps(taps); }
    virtual void write_taps(const float* taps) = 0;

    /// RMS size of a tap that is only noise, or 0 if the filter does not know.
    virtual double tap_noise() const { return 0; }

    /// Whether it tunes itself. The others are published recursions, which get no
    /// trackers unless asked.
    virtual bool is_self_tuned() const { return false; }
    /// Whether it has been told to leave fast motion in the error.
    virtual bool limits_doppler() const { return false; }

    /// Nothing unless the taps have velocities.
    virtual std::optional<tap_motion> motion() const { return {}; }
    /// The carrier loop takes this many radians per sample off their velocities.
    virtual void hand_over_turn(double) {}

    /// The correlation of the noise with its last sample, if the filter has found it
    /// coloured and ignores the bands that it fills.
    virtual std::complex<float> noise_colour() const { return 0; }

    /// Radians by which the filter has turned all of its taps together since the last
    /// call. The carrier loop no longer sees them in the error.
    virtual double take_turn() { return 0; }

    /// Items since the channel last changed abruptly, if the filter can tell.
    virtual std::optional<size_t> channel_age() const { return {}; }

    /// The channel, as the filter sees it, has just changed.
    virtual void expect_change() {}

    /// Goes on with other distortion terms, and estimates what it would have.
    virtual void change_terms(const term_change&) {}

    virtual void reset() = 0;
    virtual void forget_window() {}

    /// Throws std::invalid_argument if `change` could not take all of these.
    virtual void check(const settings& wanted) const = 0;
    virtual void change(const settings& wanted) = 0;

private:
    filter_shape d_shape;
};

} // namespace gr::sparsetap::kernel
