// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/planes.h"

namespace gr::sparsetap::kernel {

/// A block of a stream made ready for a transform: bad samples zeroed, the mean removed,
/// scaled to unit power, and under a Hann window. It is held as complex either way.
class tapered_block
{
public:
    tapered_block(size_t size, bool complex);

    /// Returns the RMS that the samples had.
    float load(const float* samples);
    simd::planes values() { return d_values.view(); }

private:
    size_t d_size;
    bool d_complex;
    simd::float_buffer d_window;
    simd::plane_buffer d_values;
};

} // namespace gr::sparsetap::kernel
