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
        const float* end = items.input + items.count * shape.floats_per_value();
        const float* found =
            std::find_if(items.input, end, [](float x) { return x != 0; });
        d_found = found != end;
        const size_t silent = (found - items.input) / shape.floats_per_value();
        d_first_whole_row = first + static_cast<int64_t>(silent + shape.num_taps - 1);
    }

    int64_t first_whole_row() const { return d_first_whole_row; }

private:
    bool d_found = false;
    int64_t d_first_whole_row = 0;
};

} // namespace gr::sparsetap::kernel
