// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "curvature.h"
#include "simd/small_matrices.h"

#include <array>

namespace gr::sparsetap::kernel {

/// The taps that an update works on, in ascending order.
struct tap_list {
    explicit tap_list(size_t num_taps)
        : index(num_taps), stiffness(num_taps), free(num_taps)
    {
    }

    size_t count = 0;
    std::vector<int32_t> index;
    simd::float_buffer stiffness; ///< 1 / prior variance
    simd::float_buffer free;      ///< 1 if the tap may move, 0 if it is only examined
};

/// An approximate inverse of the cost's curvature on a list of taps, in units that make
/// its diagonal 1.
///
/// Each tap is decorrelated from those just before it in the list. That is exact for a
/// short list, and for a full one it is an autoregressive model of the input.
class metric
{
public:
    /// The most taps that are decorrelated together.
    static constexpr size_t max_block = curvature::max_order;

    metric(size_t num_taps, bool complex, bool has_streams);

    /// Adds the stiffnesses to the curvature, and inverts it.
    void factor(const curvature& model, const tap_list& taps);

    /// out = inverse times `gradient`, both in the order of the list. Both need
    /// `max_block` values of room beyond it, which are zero in `gradient`.
    void apply(simd::const_planes gradient, simd::planes out);

    /// Of the i-th tap, if it had no prior and the others could make up for it.
    float variance(size_t i) const { return d_variance[i]; }

private:
    size_t d_block = 1;
    size_t d_count = 0;
    simd::plane_buffer d_factor; ///< a row per tap
    simd::float_buffer d_variance;
    /// Places in the list, in the order in which they are decorrelated.
    std::vector<int32_t> d_order;
    bool d_is_reordered = false;
    simd::plane_buffer d_ordered_in;
    simd::plane_buffer d_ordered_out;
    simd::small_matrices d_blocks;
    static_assert(max_block <= simd::small_matrices::max_size);

    /// Rows are whole vectors.
    size_t stride() const { return std::max<size_t>(d_block, 8); }
    /// Blocks overlap by half.
    bool starts_block(size_t i) const { return i == 0 || i + d_block / 2 < d_count; }
    size_t size_of(size_t start) const { return std::min(d_block, d_count - start); }
    void factor_blocks(const curvature& model, const tap_list& taps, size_t first);
    void set_block(const curvature& model,
                   const tap_list& taps,
                   size_t start,
                   size_t lane,
                   size_t padded);
    void keep_block(const tap_list& taps, size_t start, size_t lane);
    void apply_in_order(simd::const_planes gradient, simd::planes out) const;
};

} // namespace gr::sparsetap::kernel
