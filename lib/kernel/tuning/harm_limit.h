// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/planes.h"

namespace gr::sparsetap::kernel {

/// How far back the desired stream's recent peak is taken.
constexpr size_t peak_rows = 64;

/// Zeroes each estimate that would make the error much louder than the desired stream's
/// recent peak. No error is then more than twice that peak.
///
/// `desired` must have `peak_rows` values before it, and `scratch` room for `count`.
void limit_harm(simd::const_planes desired,
                size_t count,
                simd::planes estimates,
                simd::planes scratch);

} // namespace gr::sparsetap::kernel
