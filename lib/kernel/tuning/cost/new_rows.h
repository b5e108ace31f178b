// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/apwl1/slab_window.h"
#include "kernel/tuning/solver/metric.h"
#include "score.h"

namespace gr::sparsetap::kernel {

/// The rows since the last update, weighed by a known noise and multiplied directly.
/// With few taps this costs far less than the whole window does.
class new_rows
{
public:
    new_rows(const slab_window& slabs, const filter_shape& shape, size_t max_rows);

    /// Takes the `count` rows before item `end`, and returns their information.
    double load(int64_t end, size_t count, simd::const_planes errors, float noise);

    /// See `weighted_window::score_along`.
    score_test score_along(const simd::sparse_vector& change, simd::const_planes ignored);

    /// Of their cost, for the listed taps that are free, with taps in `unit`.
    void gradient(const tap_list& taps, double unit, simd::planes out);
    /// Of their cost, along a direction in `unit`.
    double curvature(const simd::sparse_vector& direction, double unit);

private:
    const slab_window& d_slabs;
    filter_shape d_shape;
    int64_t d_first = 0;
    size_t d_count = 0;
    simd::float_buffer d_weights;
    simd::plane_buffer d_errors; ///< weighted
    simd::plane_buffer d_scratch;
};

} // namespace gr::sparsetap::kernel
