// SPDX-License-Identifier: GPL-3.0-or-later
#include "slicer.h"

#include "kernel/support/arguments.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

constexpr int64_t most_points = 4096;
constexpr int most_symmetry = 64;

size_t checked_count(const std::vector<std::complex<float>>& points)
{
    if (points.empty())
        throw std::invalid_argument(
            "constellation is empty; give the values that an unknown symbol can have");
    check_count("the constellation's number of points",
                static_cast<int64_t>(points.size()),
                2,
                most_points);
    check_sizes("constellation", points, max_magnitude);
    return points.size();
}

} // namespace

slicer::slicer(const std::vector<std::complex<float>>& points)
    : d_count(checked_count(points)), d_points(d_count, true), d_distances(d_count)
{
    const auto count = static_cast<float>(d_count);
    d_mean = std::accumulate(points.begin(), points.end(), d_mean) / count;
    float variance = 0;
    for (const auto each : points)
        variance += std::norm(each - d_mean) / count;
    d_scale = std::sqrt(variance);
    if (!(d_scale > std::max(1 / max_magnitude, 1e-4F * std::abs(d_mean))))
        throw std::invalid_argument("constellation has no two points that differ");
    d_mean /= d_scale;
    for (size_t k = 0; k < d_count; k++)
        simd::store(d_points.view(), k, points[k] / d_scale);

    for (size_t k = 0; k < d_count; k++) {
        measure(point(k));
        for (const float gap : d_distances)
            d_least_gap = gap > 0 ? std::min(d_least_gap, gap) : d_least_gap;
    }
    for (int order = 2; order <= most_symmetry; order++)
        d_symmetry = has_symmetry(order) ? order : d_symmetry;
}

bool slicer::has_symmetry(int order)
{
    const std::complex<float> turn(std::polar(1.0, 2 * M_PI / order));
    for (size_t k = 0; k < d_count; k++)
        if (measure(point(k) * turn) > d_least_gap / 1000)
            return false;
    return true;
}

float slicer::measure(std::complex<float> from)
{
    const simd::const_planes points = d_points.view();
    float* distances = d_distances.data();
    float least = INFINITY;
#pragma omp simd reduction(min : least)
    for (size_t k = 0; k < d_count; k++) {
        const float re = points.re[k] - from.real();
        const float im = points.im[k] - from.imag();
        distances[k] = re * re + im * im;
        least = distances[k] < least ? distances[k] : least;
    }
    return least;
}

std::complex<float> slicer::nearest(std::complex<float> soft)
{
    const float least = measure(soft);
    const auto found = std::find(d_distances.begin(), d_distances.end() - 1, least);
    return point(found - d_distances.begin());
}

} // namespace gr::sparsetap::kernel
