// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "largest.h"

#include <cmath>

namespace gr::sparsetap::simd {

/// The geometric mean of the non-zero values, to within 4 %; zero if there are none.
/// A `Sum` of 32 bits is faster, and holds 8,192 values.
template <class Sum = int64_t>
[[gnu::always_inline]] inline float geometric_mean(const float* values, size_t count)
{
    // A float's bits are a piecewise linear logarithm, 0.0573 too low on average.
    constexpr int dropped_bits = 13;
    constexpr double one = 1 << (23 - dropped_bits);
    constexpr double bias = 127 - 0.0573;
    Sum logarithms = 0;
    int32_t nonzeros = 0;
    for (size_t i = 0; i < count; i++) {
        const int32_t bits = bits_of(values[i]);
        logarithms += bits >> dropped_bits;
        nonzeros += bits != 0;
    }
    if (nonzeros == 0)
        return 0;
    return std::exp2(
        static_cast<float>(static_cast<double>(logarithms) / (one * nonzeros) - bias));
}

} // namespace gr::sparsetap::simd
