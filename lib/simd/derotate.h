// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "planes.h"

#include <cstdint>

namespace gr::sparsetap::simd {

/// out[i] = values[i] exp(-j 2 pi offset (first + i))
void derotate(
    const_planes values, size_t count, double offset, int64_t first, planes out);

} // namespace gr::sparsetap::simd
