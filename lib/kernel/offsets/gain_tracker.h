// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/planes.h"

#include <complex>
#include <utility>

namespace gr::sparsetap::kernel {

/// Follows a factor common to all paths: the steps of an AGC, the phase after a retune,
/// and phase noise. It stays exactly 1 until there is evidence for one of them.
class gain_tracker
{
public:
    std::complex<float> value() const { return d_value; }
    /// Whether there are signs of phase noise, so that it should see every row.
    bool may_wander() const;
    /// Whether it has nothing to follow or to refine.
    bool is_resting() const;

    struct situation {
        double max_share; ///< of a small change that may be followed
        bool taps_move;   ///< whether they have velocities
    };
    /// Takes a block of errors and estimates, both without the gain. Returns true if the
    /// gain has jumped.
    bool observe(simd::const_planes errors,
                 simd::const_planes estimates,
                 size_t rows,
                 const situation& now);

    /// Radians that it has turned since the last call, jumps aside.
    double take_turn() { return std::exchange(d_turn, 0); }

private:
    /// A block's least-squares fit. Powers are per row.
    struct fit {
        double rows;
        std::complex<double> change;
        double estimate;
        double error;
        double left; ///< of the error, after the change
        double variance;
    };

    std::complex<float> d_value = 1;
    double d_turn = 0;
    double d_blocks_since_jump = INFINITY;
    double d_evidence = 0; ///< for wandering
    std::complex<double> d_recent_change;
    // Of the usual block.
    double d_noise = 0;
    double d_estimate = 0;
    double d_changed = 0; ///< the estimate times the squared change
    double d_last_changed = 0;

    double scatter() const { return d_estimate > 0 ? d_changed / d_estimate : 1; }
    bool is_clear(const fit& block) const;
    bool is_jump(const fit& block) const;
    void wander(const fit& block, const situation& now);
    bool multiply(std::complex<double> factor);
};

} // namespace gr::sparsetap::kernel
