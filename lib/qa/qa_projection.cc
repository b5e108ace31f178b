// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "kernel/apwl1/ball_level.h"
#include "reference.h"
#include "test_planes.h"

namespace gr::sparsetap::qa {
namespace {

double weighted_norm(const std::vector<wide>& v, const std::vector<double>& w)
{
    double sum = 0;
    for (size_t k = 0; k < v.size(); k++)
        sum += w[k] * std::abs(v[k]);
    return sum;
}

/// h is the projection if and only if it is in the ball and no point of the ball makes
/// an acute angle with v - h. The worst such point is a vertex.
void check_optimal(const std::vector<wide>& v,
                   const std::vector<double>& w,
                   double radius,
                   const std::vector<wide>& h,
                   const std::string& name)
{
    const double scale = std::max(weighted_norm(v, w), radius);
    CHECK_AT_MOST(radius + 2e-6 * scale, weighted_norm(h, w), name);
    double at_vertex = 0;
    double at_h = 0;
    double largest_ratio = 0;
    for (size_t k = 0; k < v.size(); k++) {
        at_vertex = std::max(at_vertex, radius * std::abs(v[k] - h[k]) / w[k]);
        at_h += std::real((v[k] - h[k]) * std::conj(h[k]));
        largest_ratio = std::max(largest_ratio, std::abs(v[k]) / w[k]);
    }
    CHECK_AT_MOST(2e-6 * scale * largest_ratio, at_vertex - at_h, name);
}

/// Checks every back end, from several starting levels, in both ways.
void check_projection(const std::vector<wide>& values,
                      const std::vector<double>& w,
                      double share)
{
    for_each_backend([&](const simd::backend& backend,
                         bool is_complex,
                         const std::string& name) {
        const size_t length = values.size();
        const auto v = get(sparse(values, is_complex).values.view(), length);
        const auto norm = static_cast<float>(weighted_norm(v, w));
        const float radius = norm > 0 ? static_cast<float>(share) * norm : 1;
        const auto weights = floats(w);
        for (const float start : { 0.0F, 0.3F, 1e6F }) {
            auto h = sparse(v, is_complex);
            simd::float_buffer sizes(length);
            backend.advance(h.values.view(), 0, h.values.view(), length, sizes.data());
            const auto sums = [&](float level) {
                return backend.sums_above(sizes.data(), weights.data(), level, length);
            };
            const float level = kernel::ball_level(sums, radius, start);
            backend.shrink(h.values.view(), weights.data(), level, sizes.data(), h);

            const auto found = get(h.values.view(), length);
            CHECK_AT_MOST(2e-5, distance(found, project_by_sorting(v, w, radius)), name);
            check_optimal(v, w, radius, found, name);
            CPPUNIT_ASSERT_MESSAGE(name, lists_its_nonzeros(h));
        }
    });
}

std::vector<double> random_weights(std::mt19937& random, size_t count)
{
    std::uniform_real_distribution<float> exponent(-1, 2);
    std::vector<double> w(count);
    for (auto& weight : w)
        weight = std::pow(10.0F, exponent(random));
    return w;
}

} // namespace

QA_TEST(projection, random_points)
{
    std::mt19937 random(3);
    for (int trial = 0; trial < 150; trial++) {
        const size_t length = 1 + random() % 130;
        const auto w =
            trial % 3 ? random_weights(random, length) : std::vector<double>(length, 1);
        check_projection(
            random_values(random, length, true), w, std::pow(0.93, trial % 70) * 1.3);
    }
}

QA_TEST(projection, ties)
{
    const std::vector<double> ones(6, 1);
    for (const double share : { 0.01, 0.25, 0.5, 0.9 }) {
        check_projection({ 1, -1, 1, -1, 1, 1 }, ones, share);
        // At a share of 0.25 the level falls exactly on the smaller taps.
        check_projection({ 2, -2, 1, 1, -1, 1 }, ones, share);
        check_projection({ 1, 2, 4, -1, -2, -4 }, { 1, 2, 4, 1, 2, 4 }, share);
    }
}

QA_TEST(projection, zeros)
{
    std::mt19937 random(3);
    check_projection(std::vector<wide>(19), random_weights(random, 19), 1);
    for (const double share : { 1e-4, 0.5, 2.0 })
        check_projection(
            { 0, 0, { 3, 4 }, 0, -1, 0, 0 }, random_weights(random, 7), share);
}

QA_TEST(projection, points_on_the_boundary)
{
    std::mt19937 random(3);
    for (int trial = 0; trial < 60; trial++) {
        auto v = random_values(random, 2 + random() % 40, true);
        v[0] = 0;
        for (const double share : { 1 - 1e-7, 1.0, 1 + 1e-7 })
            check_projection(v, random_weights(random, v.size()), share);
    }
}

} // namespace gr::sparsetap::qa
