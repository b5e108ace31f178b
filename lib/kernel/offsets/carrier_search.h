// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/fft.h"

#include <optional>

namespace gr::sparsetap::kernel {

/// Finds the carrier offset between two complex streams without knowing the channel.
///
/// The fine structure of the input's spectrum comes through any channel, moved by the
/// offset. It looks at ever longer records until it finds that.
class carrier_search
{
public:
    /// In cycles per sample.
    static constexpr double max_offset = 0.25;

    explicit carrier_search(size_t num_taps);

    /// Extends the record. Values are interleaved.
    void add(const float* input, const float* desired, size_t count);
    void clear() { d_filled = d_stage = d_trusted_rounds = 0; }

    /// If the record is long enough for another look: an offset that fits it clearly
    /// better than `present`, in cycles per sample.
    std::optional<double> improve(double present);

private:
    size_t d_num_taps;
    std::vector<simd::fft> d_stages; ///< each for a record of half its size
    size_t d_stage = 0;
    size_t d_filled = 0;
    size_t d_trusted_rounds = 0;
    simd::plane_buffer d_input;
    simd::plane_buffer d_desired;
    simd::spectrum d_input_spectrum;
    simd::spectrum d_desired_spectrum;
    simd::spectrum d_scratch;
    simd::spectrum d_other_scratch;
    simd::plane_buffer d_values;
    simd::float_buffer d_match; ///< per shift in bins, in standard deviations
    std::vector<int64_t> d_candidates;

    simd::fft& transform() { return d_stages[d_stage]; }
    size_t bins() const { return d_stages[d_stage].size(); }
    /// The size is a power of two.
    size_t wrapped(int64_t bin) const { return static_cast<size_t>(bin) & (bins() - 1); }

    std::optional<double> look(double present);
    double
    flatten(simd::const_planes record, simd::spectrum& flat, simd::spectrum& detail);
    float list_candidates(int64_t present);
    double sharpness(int64_t shift);
};

} // namespace gr::sparsetap::kernel
