// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/fft.h"

#include <optional>

namespace gr::sparsetap::kernel {

/// The size of the whitened cross-correlation of two signals at each lag, and whether
/// chance could explain it. The methods are called in the order in which they stand here.
class lag_profile
{
public:
    lag_profile(size_t max_lag, size_t max_count, bool complex);

    /// Returns the size of the transforms that so many samples take.
    size_t begin(size_t count);
    /// Each overwrites the signal.
    void take_input(simd::planes signal);
    void take_desired(simd::planes signal);
    /// The lag of the highest peak.
    std::optional<int64_t> correlate();
    /// Both arrays are scratch space for `count` values.
    bool is_significant(int64_t peak, simd::planes input, simd::planes desired);

    /// Only for lags that this class has returned.
    float size(int64_t lag) const { return d_sizes[lag + d_searched]; }

    /// The highest peak in [first, last], if it would be significant in place of the
    /// highest of all.
    std::optional<int64_t> strongest(int64_t first, int64_t last) const;

private:
    size_t d_max_lag;
    size_t d_count = 0;
    int64_t d_searched = 0;
    double d_energy = 0; ///< of the correlation
    float d_least_size = 0;
    std::vector<simd::fft> d_transforms; ///< each half as long as the one before
    simd::fft* d_fft;
    simd::spectrum d_input;
    simd::spectrum d_desired;
    simd::spectrum d_product;
    simd::plane_buffer d_correlation;
    simd::float_buffer d_sizes;

    void whitened_powers(simd::spectrum& bins, simd::planes out);
};

} // namespace gr::sparsetap::kernel
