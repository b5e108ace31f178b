// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/backend.h"

namespace gr::sparsetap::kernel {

/// A prediction-error filter for coloured noise. Least squares on streams that have both
/// passed through it ignores the bands that an interferer occupies.
class noise_whitener
{
public:
    /// Enough for four real tones, or the edges of a band.
    static constexpr size_t max_order = 8;

    noise_whitener(bool complex, const simd::backend& backend);

    /// Fits the filter to errors of about unit size.
    void design(simd::const_planes errors, size_t count);
    /// Fits it to make their spectrum as flat as it can.
    void design_flat(simd::const_planes values, size_t count)
    {
        fit(values, count, 1, 0);
    }
    /// Switches it off unless it takes clearly more from the errors than from this input.
    void spare(simd::const_planes input, size_t count, simd::planes scratch);

    void switch_off() { d_order = 0; }
    /// Zero while it is off.
    size_t order() const { return d_order; }
    /// Of the power of what it was fitted to.
    double share_left() const { return d_order > 0 ? d_error_share : 1; }

    /// The correlation of that with the value before. It is 0 while this is off.
    std::complex<float> likeness() const { return d_order > 0 ? d_likeness : 0; }

    /// The first `max_order` values only serve as history.
    void apply(simd::const_planes values, size_t count, simd::planes out) const;

private:
    const simd::backend* d_backend;
    simd::sparse_vector d_taps;
    size_t d_order = 0;
    double d_error_share = 1; ///< that is left
    std::complex<float> d_likeness;

    void
    fit(simd::const_planes errors, size_t count, double worthwhile_gain, double leaked);
};

} // namespace gr::sparsetap::kernel
