// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning/cost/stream_pairs.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {

/// The cost's curvature as Toeplitz matrices, with each stream scaled so that its
/// diagonal is 1.
class curvature
{
public:
    /// The longest predictor that `inspect` tries.
    static constexpr size_t max_order = 32;
    /// Lags in single precision say nothing of bands further below the mean than this.
    static constexpr double loading = 1e-6;

    explicit curvature(const filter_shape& shape);

    /// Where the lags go, laid out by `stream_pairs`. `inspect` must follow.
    simd::planes lags() { return d_lags.view(); }
    void inspect();

    size_t streams() const { return d_streams.size(); }
    size_t length() const { return d_pairs.length; }
    /// The noise of a stream's lone tap, in that of the inputs' mean. 0 if it is silent.
    float scale(size_t stream) const { return d_streams[stream].scale; }
    /// Neighbouring taps that the stream cannot tell apart: 1 / its share of the band.
    float blur(size_t stream) const { return d_streams[stream].blur; }
    /// How many taps are worth decorrelating together: a power of two.
    size_t reach() const { return d_reach; }

    /// Whether some streams resemble each other. Their taps are then best taken in the
    /// order of `rank`, which puts similar ones side by side.
    bool has_relatives() const { return d_has_relatives; }
    int64_t rank(size_t tap) const;

    /// A tap as a stream and a place in it.
    struct place {
        size_t stream;
        size_t offset;
    };
    place locate(size_t tap) const
    {
        return tap < length() ? place{ 0, tap } : place{ tap / length(), tap % length() };
    }
    /// The entry in the row of a and the column of b.
    std::complex<float> between(place a, place b) const
    {
        if (!d_pairs.has(a.stream, b.stream))
            return 0;
        return a.offset <= b.offset
                   ? lag(a.stream, b.stream, b.offset - a.offset)
                   : std::conj(lag(b.stream, a.stream, a.offset - b.offset));
    }

private:
    struct traits {
        float scale = 1;
        float blur = 1;
        size_t family = 0; ///< the first stream that it resembles
        int64_t lead = 0;  ///< its taps are like that one's so much further on
    };

    filter_shape d_shape;
    stream_pairs d_pairs;
    simd::plane_buffer d_lags;
    std::vector<traits> d_streams;
    size_t d_reach = 1;
    bool d_has_relatives = false;

    std::complex<float> lag(size_t a, size_t b, size_t m) const
    {
        return simd::load(d_lags.view(), d_pairs.lags_of(a, b) + m);
    }
    void balance();
    float blur_of(size_t stream) const;
    size_t reach_of(size_t stream) const;
    void find_family(size_t stream);
};

} // namespace gr::sparsetap::kernel
