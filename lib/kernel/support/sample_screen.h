// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/adaptive_filter.h"

#include <vector>

namespace gr::sparsetap::kernel {

/// Replaces bad values by zero and marks the items that must not be learnt from.
class sample_screen
{
public:
    explicit sample_screen(const filter_shape& shape);

    /// The cleaned items, valid until the next call.
    batch
    pass(const float* const* inputs, const float* desired, size_t count, bool adapting);

    /// Whether the last batch had a bad desired value anywhere, and at one item.
    bool any_desired_lost() const { return d_any_desired_lost; }
    bool desired_lost(size_t item) const { return d_desired_lost[item] != 0; }

    /// The input has a gap here: distrust rows until it has left the delay line.
    void mark_gap();
    void reset() { d_distrusted = 0; }
    uint64_t bad_samples() const { return d_bad_samples; }

private:
    filter_shape d_shape;
    std::vector<const float*> d_streams;
    std::vector<std::vector<float>> d_inputs;
    std::vector<float> d_desired;
    std::vector<float> d_usable;
    std::vector<float> d_all_usable;
    std::vector<uint8_t> d_desired_lost;
    bool d_any_desired_lost = false;
    size_t d_distrusted = 0;
    uint64_t d_bad_samples = 0;

    size_t rows_per_input() const { return d_shape.is_stream() ? d_shape.num_taps : 1; }
};

} // namespace gr::sparsetap::kernel
