// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/fft.h"
#include "tapered_block.h"

namespace gr::sparsetap::kernel {

struct match {
    /// The power of the correlation, against what unrelated white streams give.
    double strength = 0;
    /// Cycles per sample.
    double carrier = 0;
    float input_rms = 0;
};

/// Correlates a block of the two streams at one lag and every carrier offset.
class match_meter
{
public:
    match_meter(size_t size, bool complex);

    match measure(const float* input, const float* desired);

private:
    bool d_complex;
    simd::fft d_fft;
    tapered_block d_input;
    tapered_block d_desired;
    simd::spectrum d_spectrum;
};

} // namespace gr::sparsetap::kernel
