// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/fft.h"

namespace gr::sparsetap::kernel {

/// Finds carrier offsets without knowing the lag or the channel. The fine structure of
/// the input's spectrum comes through any channel, moved by the offset.
class fine_structure
{
public:
    explicit fine_structure(size_t max_bins);

    /// Gives the transform of the sizes' deviations from their level, at unit energy.
    void transform(simd::fft& fft, const simd::spectrum& bins, simd::spectrum& detail);

    /// Correlates two of those, at shifts within `reach` bins.
    void match(simd::fft& fft,
               const simd::spectrum& input_detail,
               simd::spectrum& desired_detail,
               int64_t reach);

    /// Appends the shifts that fit about as well as the best, those nearest to `centre`
    /// first. Returns false if that list had to be cut at `most`; its last entry is then
    /// the best.
    bool list(int64_t centre, size_t most, std::vector<int64_t>& shifts) const;

private:
    simd::plane_buffer d_values;
    int64_t d_size = 0; ///< of the last match, as are the next two
    int64_t d_reach = 0;
    int64_t d_best = 0;

    float at(int64_t shift) const
    {
        return d_values.view().re[shift < 0 ? shift + d_size : shift];
    }
    void gather_sizes(const simd::fft& fft, const simd::spectrum& bins);
};

} // namespace gr::sparsetap::kernel
