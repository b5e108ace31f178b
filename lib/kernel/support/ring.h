// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/cache.h"

#include <volk/volk_alloc.hh>

namespace gr::sparsetap::kernel {

/// The last items of a stream, for a past that is long and rarely read. Unlike `history`
/// it never moves them. Items before the start are zero.
class ring
{
public:
    /// An item is `width` floats.
    ring(size_t depth, size_t width)
        : d_depth(depth), d_width(width), d_values(depth * width)
    {
    }

    size_t depth() const { return d_depth; }
    int64_t end() const { return d_end; }
    float* at(int64_t item) { return &d_values[place(item) * d_width]; }
    const float* at(int64_t item) const { return &d_values[place(item) * d_width]; }

    void append(const float* items, size_t count)
    {
        for_each_run(d_end, count, [&](int64_t item, size_t done, size_t run) {
            simd::copy_past_cache(items + done * d_width, run * d_width, at(item));
        });
        d_end += static_cast<int64_t>(count);
    }

    /// Calls action(item, done, run) for the contiguous runs of these items.
    template <class Action>
    void for_each_run(int64_t first, size_t count, const Action& action) const
    {
        for (size_t done = 0; done < count;) {
            const int64_t item = first + static_cast<int64_t>(done);
            const size_t run = std::min(count - done, d_depth - place(item));
            action(item, done, run);
            done += run;
        }
    }

    void clear() { std::fill(d_values.begin(), d_values.end(), 0.0F); }
    void restart() { d_end = 0; }

private:
    size_t d_depth;
    size_t d_width;
    volk::vector<float> d_values;
    int64_t d_end = 0;

    size_t place(int64_t item) const
    {
        return static_cast<size_t>(item + static_cast<int64_t>(d_depth)) % d_depth;
    }
};

} // namespace gr::sparsetap::kernel
