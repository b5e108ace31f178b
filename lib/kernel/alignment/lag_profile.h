// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/fft.h"

#include <optional>

namespace gr::sparsetap::kernel {

/// The size of the whitened cross-correlation of two signals at each lag, and whether
/// chance could explain it.
class lag_profile
{
public:
    lag_profile(size_t max_lag, size_t max_count, bool complex);

    /// Returns the lag of the highest peak if it is significant. Overwrites both signals.
    std::optional<int64_t>
    measure(simd::planes input, simd::planes desired, size_t count);

    /// Only for lags that this class has returned.
    float size(int64_t lag) const { return d_sizes[lag + d_searched]; }

    /// The highest peak in [first, last], if it would be significant in place of the
    /// highest of all.
    std::optional<int64_t> strongest(int64_t first, int64_t last) const;

private:
    size_t d_max_lag;
    int64_t d_searched = 0;
    float d_least_size = 0;
    simd::fft d_fft;
    simd::spectrum d_input;
    simd::spectrum d_desired;
    simd::spectrum d_product;
    simd::plane_buffer d_correlation;
    simd::float_buffer d_sizes;

    void transform(simd::planes signal, size_t count, simd::spectrum& out);
    void whitened_powers(simd::spectrum& bins, size_t count, simd::planes out);
};

} // namespace gr::sparsetap::kernel
