// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

/// A settled short filter would spend a quarter of its time waiting for memory.
namespace gr::sparsetap::simd {

constexpr size_t line_bytes = 64;

/// Into the second level, since the first has too little room to wait for so many lines.
template <class T>
void fetch_ahead(const T* values, size_t count)
{
    for (size_t i = 0; i < count; i += line_bytes / sizeof(T))
        __builtin_prefetch(values + i, 0, 2);
}

/// For values that will hardly be read: what they replace is not fetched first. Other
/// threads see them once this one has released a lock.
void copy_past_cache(const float* from, size_t count, float* to);

} // namespace gr::sparsetap::simd
