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
        d_since_turn += count;
    }

    /// In samples, or zero if the input does not sweep.
    size_t period() const
    {
        return 3 * std::abs(d_direction) > 2 ? std::max(d_period, d_since_turn) : 0;
    }

private:
    /// In pieces. Most FM goes up and down several times within so many.
    static constexpr float memory = 64;
    /// A pause is this far below the loudest piece, which fades in a million samples.
    static constexpr float silent = 0.1F;
    static constexpr float fading = 1 - sweep_meter::piece / 1e6F;

    float d_loudest = 0;
    float d_direction = 0; ///< the share of rising pieces, less that of falling ones
    float d_last = 0;
    // Frequencies of this sweep, as if it were rising.
    float d_start = 0;
    float d_peak = 0;
    size_t d_since_turn = 0;
    size_t d_period = 0;

    void add_piece(simd::const_planes samples)
    {
        const float energy = simd::energy(samples, sweep_meter::piece);
        d_loudest = std::max(energy, d_loudest * fading);
        if (!(energy > silent * d_loudest))
            return;
        const float now = sweep_meter::frequency(samples).value_or(d_last);
        const auto step = static_cast<float>((now > d_last) - (now < d_last));
        d_direction += (step - d_direction) / memory;
        d_last = now;

        const float rising = d_direction < 0 ? -now : now;
        d_peak = std::max(d_peak, rising);
        if (2 * rising < d_start + d_peak && step != 0) {
            d_period = std::exchange(d_since_turn, 0);
            d_start = d_peak = rising;
        }
    }
};

} // namespace gr::sparsetap::kernel
