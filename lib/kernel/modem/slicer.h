// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/arrays.h"

namespace gr::sparsetap::kernel {

/// A constellation, scaled so that its points have a variance of 1.
class slicer
{
public:
    /// Throws std::invalid_argument.
    explicit slicer(const std::vector<std::complex<float>>& points);

    /// By which the points were divided.
    float scale() const { return d_scale; }
    std::complex<float> mean() const { return d_mean; }
    /// The squared distance of the closest two.
    float least_gap() const { return d_least_gap; }
    /// In how many positions it looks the same when it is turned.
    int symmetry() const { return d_symmetry; }

    std::complex<float> nearest(std::complex<float> soft);

private:
    size_t d_count;
    simd::plane_buffer d_points;
    std::vector<float> d_distances;
    float d_scale = 1;
    std::complex<float> d_mean;
    float d_least_gap = INFINITY;
    int d_symmetry = 1;

    std::complex<float> point(size_t k) const { return simd::load(d_points.view(), k); }
    /// Fills `d_distances`, and returns the least.
    float measure(std::complex<float> from);
    bool has_symmetry(int order);
};

} // namespace gr::sparsetap::kernel
