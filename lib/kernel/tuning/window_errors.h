// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/apwl1/slab_window.h"

namespace gr::sparsetap::kernel {

/// The errors of some estimate on a run of rows, with a measure of their size that
/// impulses hardly move.
class window_errors
{
public:
    /// Errors beyond this many times the typical one count as if they were that large.
    static constexpr float clip = 2.5F;

    window_errors(size_t max_rows, bool complex)
        : d_values(max_rows, complex),
          d_sizes(max_rows),
          d_rms_per_mean(complex ? 1.33F : 1.89F)
    {
    }

    /// Returns the typical error: the RMS of Gaussian errors with the same geometric
    /// mean. It is zero if no row is usable, all fit exactly, or one overflows.
    float
    measure(const slab_window& window, int64_t first, size_t rows, simd::const_planes y)
    {
        simd::difference(
            window.desired(first), y, window.usable(first), rows, d_values.view());
        simd::modulus(d_values.view(), 1, rows, d_sizes.data());
        d_overflowed = !simd::all_within(d_sizes.data(), rows, max_error);
        return d_overflowed ? 0
                            : d_rms_per_mean * simd::geometric_mean(d_sizes.data(), rows);
    }

    simd::const_planes values() const { return d_values.view(); }
    bool overflowed() const { return d_overflowed; }
    const float* sizes() const { return d_sizes.data(); }

private:
    static constexpr float max_error = 1e18F;

    bool d_overflowed = false;
    simd::plane_buffer d_values;
    simd::float_buffer d_sizes;
    float d_rms_per_mean;
};

} // namespace gr::sparsetap::kernel
