// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/arrays.h"
#include "simd/fft.h"

namespace gr::sparsetap::kernel {

/// Both ends are included.
struct lag_range {
    int64_t first = 0;
    int64_t last = 0;

    size_t size() const { return static_cast<size_t>(last - first + 1); }
    bool holds(int64_t lag) const { return first <= lag && lag <= last; }
};

/// The size of a correlation at each lag of a range.
class lag_profile
{
public:
    lag_profile(size_t max_lags, bool complex);

    /// Takes the result of the last transform back.
    void read(const simd::fft& fft, lag_range lags);

    lag_range lags() const { return d_lags; }
    /// Zero outside the range.
    float size(int64_t lag) const
    {
        return d_lags.holds(lag) ? d_sizes[lag - d_lags.first] : 0;
    }
    /// With the lags on each side, since a path may lie between two.
    float energy_at(int64_t lag) const
    {
        return size(lag - 1) * size(lag - 1) + size(lag) * size(lag) +
               size(lag + 1) * size(lag + 1);
    }
    float energy() const { return simd::energy(d_sizes.data(), d_lags.size()); }
    int64_t peak() const { return first_reaching(d_highest); }
    /// The least lag with at least this size, which the peak must have.
    int64_t first_reaching(float size) const;

private:
    simd::plane_buffer d_values; ///< of a few lags at a time
    simd::float_buffer d_sizes;
    lag_range d_lags;
    float d_highest = 0;
};

} // namespace gr::sparsetap::kernel
