// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/sweep_meter.h"

#include <utility>

namespace gr::sparsetap::kernel {

/// Watches a complex stream go by, and says how long a sweep takes to come back to a
/// frequency, pauses included.
class sweep_timer
{
public:
    /// It reads one sample more.
    void add(simd::const_planes samples, size_t count)
    {
        for (size_t i = 0; i + sweep_meter::piece <= count; i += sweep_meter::piece)
            add_piece(samples + i);
        d_since_jump += count;
        if (d_since_jump > longest_period)
            *this = {};
    }

    /// Whether the frequency has been going one way, as that of slow FM does too.
    bool is_sweeping() const { return 3 * std::abs(d_direction) > 2; }

    /// In samples. It is zero unless the input sweeps one way and jumps back.
    size_t period() const
    {
        return is_sweeping() && d_jumps_due == 0 ? std::max(d_period, d_since_jump) : 0;
    }

private:
    /// In pieces. Most FM goes up and down several times within so many.
    static constexpr float memory = 64;
    /// A pause is this far below the loudest piece.
    static constexpr float silent = 0.1F;
    /// After this long, a pause is rather an input that has been turned down.
    static constexpr size_t longest_period = 1 << 17;

    float d_loudest = 0;
    float d_direction = 0; ///< the share of rising pieces, less that of falling ones
    float d_last = 0;
    // Frequencies of this sweep, as if it were rising.
    float d_start = 0;
    float d_peak = 0;
    float d_last_direction = 0; ///< while it was sweeping
    int d_jumps_due = 0; ///< after a change of direction, until there is a period again
    size_t d_since_jump = 0;
    size_t d_period = 0;

    void add_piece(simd::const_planes samples)
    {
        const float energy = simd::energy(samples, sweep_meter::piece);
        d_loudest = std::max(energy, d_loudest);
        if (!(energy > silent * d_loudest))
            return;
        const float now = sweep_meter::frequency(samples).value_or(d_last);
        const auto step = static_cast<float>((now > d_last) - (now < d_last));
        d_direction += (step - d_direction) / memory;
        d_last = now;

        const float rising = d_direction < 0 ? -now : now;
        if (is_sweeping() &&
            std::exchange(d_last_direction, d_direction) * d_direction < 0)
            d_jumps_due = 2;
        d_peak = std::max(d_peak, rising);
        if (2 * rising < d_start + d_peak && step != 0) {
            d_jumps_due = std::max(d_jumps_due - 1, 0);
            d_period = std::exchange(d_since_jump, 0);
            d_start = d_peak = rising;
        }
    }
};

} // namespace gr::sparsetap::kernel
