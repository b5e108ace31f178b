// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>

namespace gr::sparsetap::kernel {

/// Reports an abrupt change when the recent error power jumps above its usual level.
class change_detector
{
public:
    /// Takes the mean squared error of the window, `fresh` samples after the last call.
    bool changed(float error_power, size_t fresh)
    {
        const auto samples = static_cast<float>(fresh);
        d_seen = std::min(d_seen + samples, warm_up);
        d_recent += std::min(samples / recent_memory, 1.0F) * (error_power - d_recent);
        const bool jumped = d_seen == warm_up && d_recent > jump * d_usual;
        if (jumped)
            d_seen = 0;
        // Quick to fall, so that it is ready soon after the filter has converged.
        const float memory = d_recent < d_usual ? falling_memory : rising_memory;
        const float rate = d_seen < warm_up ? 1 : std::min(samples / memory, 0.5F);
        d_usual += rate * (d_recent - d_usual);
        return jumped;
    }

private:
    static constexpr float jump = 4;
    static constexpr float recent_memory = 16;
    static constexpr float falling_memory = 128;
    static constexpr float rising_memory = 512;
    static constexpr float warm_up = 64;

    float d_recent = 0;
    float d_usual = 0;
    float d_seen = 0;
};

} // namespace gr::sparsetap::kernel
