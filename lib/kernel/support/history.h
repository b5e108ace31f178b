// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/arrays.h"

namespace gr::sparsetap::kernel {

/// The recent past of a stream in contiguous memory, addressed by item number. Items
/// before the start are zero.
class history
{
public:
    /// Keeps `depth` items before those of the last `append`; an item is `width` values.
    history(size_t depth, size_t max_append, size_t width, bool complex)
        : d_depth(depth),
          d_max_append(max_append),
          d_width(width),
          d_complex(complex),
          d_values(capacity() * width, complex),
          d_origin(-static_cast<int64_t>(depth))
    {
    }

    size_t depth() const { return d_depth; }
    int64_t end() const { return d_end; }
    simd::planes at(int64_t item) { return d_values.view() + offset(item); }
    simd::const_planes at(int64_t item) const { return d_values.view() + offset(item); }

    /// Makes room for more items and returns where to write them.
    simd::planes append(size_t count)
    {
        if (static_cast<size_t>(d_end - d_origin) + count > capacity()) {
            simd::copy(at(oldest()), d_depth * d_width, d_values.view());
            d_origin = oldest();
        }
        d_end += static_cast<int64_t>(count);
        return at(d_end - static_cast<int64_t>(count));
    }

    /// Keeps at least `depth` items from now on. The added past is zero.
    void deepen(size_t depth)
    {
        if (depth <= d_depth)
            return;
        history deeper(depth, d_max_append, d_width, d_complex);
        deeper.d_end = d_end;
        deeper.d_origin += d_end;
        simd::copy(at(oldest()), d_depth * d_width, deeper.at(oldest()));
        *this = std::move(deeper);
    }

    void clear() { d_values.clear(); }

    /// Goes on from item `end`, with zeros before it.
    void restart(int64_t end)
    {
        clear();
        d_end = end;
        d_origin = oldest();
    }

private:
    size_t d_depth;
    size_t d_max_append;
    size_t d_width;
    bool d_complex;
    simd::plane_buffer d_values;
    int64_t d_origin;
    int64_t d_end = 0;

    /// The spare room sets how often the past is moved back to the start.
    size_t capacity() const
    {
        const size_t spare =
            d_width == 1 ? std::max(d_depth / 4, std::min<size_t>(3 * d_depth, 8192))
                         : d_depth / 2;
        return d_depth + spare + d_max_append;
    }
    int64_t oldest() const { return d_end - static_cast<int64_t>(d_depth); }
    size_t offset(int64_t item) const
    {
        return static_cast<size_t>(item - d_origin) * d_width;
    }
};

/// Makes each in place, since a copy would double the memory for a moment.
inline std::vector<history>
histories(size_t count, size_t depth, size_t max_append, size_t width, bool complex)
{
    std::vector<history> all;
    all.reserve(count);
    while (all.size() < count)
        all.emplace_back(depth, max_append, width, complex);
    return all;
}

} // namespace gr::sparsetap::kernel
