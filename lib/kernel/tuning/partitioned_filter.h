// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/apwl1/slab_window.h"
#include "simd/fft.h"

namespace gr::sparsetap::kernel {

/// Filters the slab window's streams by taps that change now and then, in the cheaper of
/// two ways: directly if few taps are on, else by partitioned convolution.
///
/// The first lags stay direct, so there is no latency. Later ones go through transforms
/// of ever larger blocks, each of which needs only samples from before it. Blocks lie on
/// fixed sample numbers, so call sizes change no bit.
class partitioned_filter
{
public:
    /// Space that filters of one shape can share.
    struct transforms {
        explicit transforms(const filter_shape& shape);

        struct stage {
            size_t block; ///< also its first lag
            size_t partitions;
            simd::fft fft;
            simd::spectrum scratch;
            simd::plane_buffer sum;

            /// From one spectrum to the next; off a power of two, for the sake of the
            /// cache.
            size_t pitch() const { return simd::padded(scratch.size() + 1); }
        };
        std::vector<stage> stages;
    };

    partitioned_filter(const filter_shape& shape,
                       const simd::backend& backend,
                       transforms& shared);
    /// The items before the present one that the slab window must keep.
    static size_t depth_for(const filter_shape& shape);

    void taps_changed() { d_is_current = false; }
    /// The window's past is no longer what it was.
    void samples_changed();

    /// As `slab_window::predict`. Calls come in the order of their items.
    void predict(const slab_window& slabs,
                 const simd::sparse_vector& taps,
                 int64_t first,
                 size_t count,
                 simd::planes out);

private:
    static constexpr int64_t never = INT64_MIN;

    /// One stage of one stream.
    struct line {
        simd::plane_buffer taps;    ///< a spectrum per partition
        simd::plane_buffer samples; ///< a ring of as many
        int64_t newest = never;     ///< the block that the last of them is for
    };
    struct output {
        simd::plane_buffer values;
        int64_t block = never;
    };

    size_t d_length;
    const simd::backend* d_backend;
    transforms* d_shared;
    std::vector<std::vector<line>> d_lines; ///< per stream and stage
    std::vector<output> d_outputs;          ///< per stage
    std::vector<uint8_t> d_is_dense;        ///< per stream
    bool d_any_dense = false;
    bool d_is_current = false;

    void take_taps(const simd::sparse_vector& taps);
    void compute_block(const slab_window& slabs, size_t stage, int64_t block);
};

} // namespace gr::sparsetap::kernel
