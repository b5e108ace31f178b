// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/arrays.h"

namespace gr::sparsetap::kernel {

/// MMSE decision feedback over a block of symbols of variance 1, on a channel that stands
/// still for that long.
///
/// With the last symbol first, the normal equations are banded and differ from a shifted
/// copy of themselves by a low rank. So Schur's algorithm factors them with plane
/// rotations alone, in a time that grows with the band and not with its square.
class decision_feedback
{
public:
    /// A response has at most `most_spread` symbols, and a block `most_decided`.
    decision_feedback(size_t samples_per_symbol, size_t most_spread, size_t most_decided);

    /// The samples that `prepare` takes.
    size_t rows(size_t spread, size_t count) const { return (spread + count) * d_sps; }

    /// `response` is that to one symbol, and lasts for `spread` of them. `heard` begins
    /// with the first of `count` symbols, and is without all that is known.
    void prepare(simd::const_planes response,
                 size_t spread,
                 simd::const_planes heard,
                 size_t count,
                 float noise);

    /// The next symbol, without bias. Its decision then has to be fed back.
    std::complex<float> next() const;
    void feed_back(std::complex<float> decided);

private:
    size_t d_sps;
    size_t d_stride;
    size_t d_spread = 0;
    size_t d_count = 0;
    size_t d_left = 0; ///< symbols to be decided
    float d_noise = 0;
    std::vector<simd::plane_buffer> d_generators;
    simd::plane_buffer d_column;
    simd::plane_buffer d_columns; ///< of the factor, for the symbols to be decided
    simd::plane_buffer d_matched;
    simd::plane_buffer d_decided; ///< the last symbol first
};

} // namespace gr::sparsetap::kernel
