// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "preamble_scan.h"

#include <optional>

namespace gr::sparsetap::kernel {

/// A packet's paths to the nearest sample, in the order in which they were found.
struct sighting {
    struct peak {
        int64_t start;
        std::complex<float> gain; ///< with the carrier's phase at the candidate's start
        bool is_certain;          ///< enough for a warning
    };
    candidate seen; ///< with a better offset
    std::vector<peak> peaks;
};

/// Takes one path after the other out of a candidate's samples, and tests whether chance
/// could have let so few paths explain so much.
class packet_test
{
public:
    static constexpr size_t most_peaks = 32;

    /// `false_alarm` is per sample.
    packet_test(const preamble& known, double max_offset, double false_alarm);

    /// `samples` begin at the candidate. Fills `found` if it is a packet.
    bool test(simd::const_planes samples, const candidate& seen, sighting& found);

private:
    const preamble& d_known;
    size_t d_reach; ///< of the other paths, on each side
    simd::fft d_fft;
    simd::spectrum d_spectrum;
    simd::spectrum d_bins;
    simd::spectrum d_product;
    simd::float_buffer d_expected; ///< 1 over the size that a packet gives each bin
    simd::float_buffer d_in_band;  ///< 1 or 0
    simd::plane_buffer d_likeness; ///< twice round the transform's lags
    simd::float_buffer d_taper;
    simd::plane_buffer d_rows;
    simd::plane_buffer d_lags; ///< from -d_reach on
    simd::float_buffer d_sizes;
    double d_values; ///< that the noise is measured on
    double d_required;
    std::vector<sighting::peak> d_peaks;

    void limit_bins();
    double band_share() const;
    bool is_whole(int64_t start, float rms);
    double rarity(double explained, size_t paths, double values) const;
};

} // namespace gr::sparsetap::kernel
