// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/planes.h"

namespace gr::sparsetap::kernel {

/// The energy of the last `length` samples, for every sample.
///
/// The stream is cut into blocks of that length; a window is the end of one block plus
/// the start of the next. Nothing is subtracted, so unlike a running sum it does not
/// drift, and a loud burst leaves no rounding error behind.
class sliding_energy
{
public:
    explicit sliding_energy(size_t length) : d_sums(length + 1) {}

    void push(simd::const_planes samples, size_t count, float* energy);
    void reset();

private:
    /// Up to d_position, the powers of this block. Beyond, the sums of the last block's
    /// powers from each position to its end.
    std::vector<float> d_sums;
    size_t d_position = 0;
    float d_block_energy = 0;
};

} // namespace gr::sparsetap::kernel
