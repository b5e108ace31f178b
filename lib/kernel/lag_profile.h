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

    /// Overwrites both signals.
    void measure(simd::planes input, simd::planes desired, size_t count);

    /// Zero beyond the lags that were searched.
    float size(int64_t lag) const { return in_range(lag) ? d_sizes[index(lag)] : 0; }
    bool significant(int64_t lag) const;

    /// The lag in [first, last] that has the largest size among the significant ones.
    std::optional<int64_t> strongest(int64_t first, int64_t last) const;

private:
    int64_t d_max_lag;
    int64_t d_searched = 0;
    float d_threshold;
    simd::fft d_fft;
    simd::spectrum d_input;
    simd::spectrum d_desired;
    simd::plane_buffer d_correlation;
    simd::float_buffer d_sizes;
    std::vector<float> d_chance;

    bool in_range(int64_t lag) const { return std::abs(lag) <= d_searched; }
    size_t index(int64_t lag) const { return lag + d_searched; }
    void transform(simd::planes signal, size_t count, simd::spectrum& out);
};

} // namespace gr::sparsetap::kernel
