// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>

namespace gr::sparsetap::kernel {

/// Says whether the input is on, from the powers of its successive stretches.
class pause_detector
{
public:
    /// Of the level. Short stretches of noise-like signals rarely fall so far.
    static constexpr float silent = 0.01F;

    /// The input may also have been turned down for good. So its level fades by a neper
    /// in `memory` samples.
    explicit pause_detector(float memory) : d_memory(memory) {}

    bool is_on(float power, size_t samples)
    {
        d_level *= 1 - static_cast<float>(samples) / d_memory;
        // One impulse sets no level.
        d_level = std::max(d_level, std::min(power, std::exchange(d_last, power)));
        return power > silent * d_level;
    }

private:
    float d_memory;
    float d_level = 0;
    float d_last = 0;
};

} // namespace gr::sparsetap::kernel
