// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/arrays.h"

namespace gr::sparsetap::kernel {

/// The carrier offset, within a cycle in `count` samples, by which `received` turns
/// against `model`. Stretches in which the two differ much count for little.
double
remaining_offset(simd::const_planes received, simd::const_planes model, size_t count);

} // namespace gr::sparsetap::kernel
