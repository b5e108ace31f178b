// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/adaptive_filter.h"

namespace gr::sparsetap::kernel {

/// The zeros before the first sample of a stream are only a guess at what was sent. This
/// finds the first row that holds none of them.
class stream_beginning
{
public:
    /// `first` is the number of the batch's first item.
    void look(const filter_shape& shape, const batch& items, int64_t first)
    {
        if (d_found || !shape.is_stream())
            return;
        const size_t floats = items.count * shape.floats_per_value();
        size_t zeros = floats;
        for (size_t i = 0; i < shape.num_inputs; i++) {
            const float* x = items.inputs[i];
            zeros =
                std::find_if(x, x + zeros, [](float value) { return value != 0; }) - x;
        }
        d_found = zeros < floats;
        const size_t silent = zeros / shape.floats_per_value();
        d_first_whole_row = first + static_cast<int64_t>(silent + shape.num_taps - 1);
    }

    int64_t first_whole_row() const { return d_first_whole_row; }

private:
    bool d_found = false;
    int64_t d_first_whole_row = 0;
};

} // namespace gr::sparsetap::kernel
