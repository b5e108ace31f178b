// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "planes.h"

#include <cstring>

namespace gr::sparsetap::simd {

inline int32_t bits_of(float value)
{
    int32_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    return bits;
}

/// The body of `largest`, for loops over runs so short that a call would cost more.
[[gnu::always_inline]] inline float largest_inline(const_planes values, size_t count)
{
    // Without their signs, floats order like their bits, and NaN comes last.
    int32_t bits = 0;
    const size_t half = values.im ? count : (count + 1) / 2;
    const float* other = values.im ? values.im : values.re + (count - half);
    for (size_t i = 0; i < half; i++) {
        const int32_t first = bits_of(values.re[i]) & INT32_MAX;
        const int32_t second = bits_of(other[i]) & INT32_MAX;
        const int32_t larger = first > second ? first : second;
        bits = larger > bits ? larger : bits;
    }
    float size = 0;
    std::memcpy(&size, &bits, sizeof size);
    return size;
}

} // namespace gr::sparsetap::simd
