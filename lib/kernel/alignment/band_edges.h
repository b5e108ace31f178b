// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "flat_spectrum.h"

namespace gr::sparsetap::kernel {

/// A complex spectrum after `flatten`, with what that took.
struct flattened {
    const simd::spectrum& bins;
    const band_gains& gains;
};

/// No channel puts power where its input has none. So this gives the carrier offset, in
/// bins, that leaves the least of the desired stream in the input's widest gap. It is 0
/// unless that is evident, which takes sharp edges.
int64_t shift_of_band(const simd::fft& fft, flattened input, flattened desired);

} // namespace gr::sparsetap::kernel
