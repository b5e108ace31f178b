// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/arrays.h"

namespace gr::sparsetap::kernel {

/// How many of the first values are above this RMS, taken together: the start whose
/// energy exceeds it by most.
inline size_t loud_start(simd::const_planes values, size_t count, float rms)
{
    size_t end = 0;
    float surplus = 0;
    for (size_t i = 0; i < count; i++) {
        surplus += std::norm(simd::load(values, i) / rms) - 1;
        if (surplus > 0) {
            end = i + 1;
            surplus = 0;
        }
    }
    return end;
}

} // namespace gr::sparsetap::kernel
