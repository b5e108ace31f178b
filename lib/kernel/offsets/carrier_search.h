// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "search_pace.h"
#include "simd/fft.h"

#include <optional>

namespace gr::sparsetap::kernel {

/// Finds the carrier offset between two complex streams without knowing the channel.
///
/// The fine structure of the input's spectrum comes through any channel, moved by the
/// offset. It looks at ever longer records until it finds that. The work is spread over
/// the samples, and its mean is bounded.
class carrier_search
{
public:
    /// In cycles per sample.
    static constexpr double max_offset = 0.25;

    explicit carrier_search(size_t num_taps);

    /// Extends the record. Values are interleaved.
    void add(const float* input, const float* desired, size_t count);
    /// Drops the record, since it is not needed or has a break.
    void clear();
    /// Also forgets the work that it has done.
    void reset();

    /// If the record is long enough for another look: an offset that fits it clearly
    /// better than `present`, in cycles per sample. `error_level` is any measure of the
    /// recent errors' power; a rise of it ends a rest.
    std::optional<double> improve(double present, double error_level);

private:
    size_t d_num_taps;
    std::vector<simd::fft> d_stages;       ///< each for a record of half its size
    std::vector<simd::fft> d_short_stages; ///< for the filter's lags alone
    search_pace d_pace;
    bool d_is_resting = false;
    double d_resting_level = 0;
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

    /// The shifts that are being ranked, the present one first, and the best so far.
    std::vector<int64_t> d_candidates;
    size_t d_ranked = 0;
    size_t d_since_ranking = 0; ///< samples
    int64_t d_best = 0;
    double d_sharpest = 0;

    simd::fft& transform() { return d_stages[d_stage]; }
    size_t bins() const { return d_stages[d_stage].size(); }
    /// The size is a power of two.
    size_t wrapped(int64_t bin) const { return static_cast<size_t>(bin) & (bins() - 1); }

    void look(double present);
    bool rank_more();
    std::optional<double> best_offset();
    void begin_round();
    double
    flatten(simd::const_planes record, simd::spectrum& flat, simd::spectrum& detail);
    float list_candidates(int64_t present);
    double sharpness(int64_t shift);
};

} // namespace gr::sparsetap::kernel
