// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/planes.h"

#include <optional>

namespace gr::sparsetap::kernel {

/// Draws samples of an input over ever longer periods, for fitting distortion terms, and
/// says how large a sample the terms must cover.
class input_survey
{
public:
    static constexpr size_t max_samples = 2048;
    /// Periods are whole blocks.
    static constexpr size_t block = 256;

    explicit input_survey(bool complex)
        : d_samples(max_samples, complex), d_sizes(max_samples)
    {
    }

    /// The most samples that the next call may have.
    size_t room() const { return block - d_position % block; }

    /// At the end of a period that calls for new terms, returns their limit. `limit` is
    /// that of the present ones. `is_heard` tells a weaker signal from an idle
    /// transmitter.
    std::optional<float>
    add(simd::const_planes x, size_t count, float limit, bool is_heard);

    /// Of the period that has just ended.
    simd::const_planes samples() const { return d_samples.view(); }
    size_t size() const { return d_size; }
    bool was_longest() const { return d_was_longest; }

    void restart() { start_period(block); }

private:
    simd::plane_buffer d_samples;
    simd::float_buffer d_sizes;
    size_t d_size = 0;
    bool d_was_longest = false;
    size_t d_period = block;
    size_t d_position = 0;
    size_t d_clipped = 0; ///< in this block

    void draw(simd::const_planes x, size_t count);
    std::optional<float> finish_period(float limit, bool is_heard);
    void start_period(size_t length);
};

} // namespace gr::sparsetap::kernel
