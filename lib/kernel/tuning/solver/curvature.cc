// SPDX-License-Identifier: GPL-3.0-or-later
#include "curvature.h"

#include "simd/vectorised.h"

#include <array>

namespace gr::sparsetap::kernel {
namespace {

/// A shorter predictor serves if it leaves at most this much more of the input.
constexpr double good_enough = 1.2;
/// Streams are related if one tap explains this share of another's power.
constexpr float related = 0.05F;
/// Terms are built as strong as their input. One far below that is not excited, and its
/// rounding errors must not be scaled up.
constexpr float least_term_share = 0.1F;
constexpr float least_power = 1e-30F;

using per_order = std::array<double, curvature::max_order + 1>;

/// The share of the power that a predictor of each order leaves, by Schur's recursion.
SPARSETAP_VECTORISED
per_order unpredicted(simd::const_planes lags, size_t orders)
{
    constexpr size_t room = 2 * curvature::max_order + 8;
    // Correlations of the forward and of the backward errors; the latter are not shifted.
    std::array<double, room> ahead_re{};
    std::array<double, room> ahead_im{};
    for (size_t m = 1; m <= orders; m++) {
        ahead_re[m] = lags.re[m];
        ahead_im[m] = lags.im ? lags.im[m] : 0;
    }
    ahead_re[0] = 1 + curvature::loading;
    auto back_re = ahead_re;
    auto back_im = ahead_im;
    per_order left{ 1 };
    for (size_t order = 1; order <= orders; order++) {
        const double k_re = ahead_re[order] / back_re[0];
        const double k_im = ahead_im[order] / back_re[0];
        const double kept = 1 - k_re * k_re - k_im * k_im;
        if (!(kept > 0)) {
            std::fill(left.begin() + order, left.end(), left[order - 1]);
            break;
        }
        left[order] = left[order - 1] * kept;
#pragma omp simd
        for (size_t i = 0; i < (orders - order + 4) / 4 * 4; i++) {
            const double a_re = ahead_re[order + i];
            const double a_im = ahead_im[order + i];
            ahead_re[order + i] -= k_re * back_re[i] - k_im * back_im[i];
            ahead_im[order + i] -= k_re * back_im[i] + k_im * back_re[i];
            back_re[i] -= k_re * a_re + k_im * a_im;
            back_im[i] -= k_re * a_im - k_im * a_re;
        }
    }
    return left;
}

} // namespace

curvature::curvature(const filter_shape& shape)
    : d_shape(shape),
      d_pairs(shape),
      d_lags(d_pairs.all_lags(), shape.complex),
      d_streams(shape.streams())
{
}

void curvature::inspect()
{
    if (streams() > 1)
        balance();
    d_reach = 1;
    d_has_relatives = false;
    for (size_t s = 0; s < streams(); s++) {
        d_streams[s].blur = blur_of(s);
        if (d_reach < max_order)
            d_reach = std::max(d_reach, reach_of(s));
        find_family(s);
    }
    if (d_has_relatives)
        d_reach = max_order;
}

void curvature::balance()
{
    for (size_t s = 0; s < streams(); s++) {
        const size_t input = d_shape.input_of(s);
        const float power =
            std::max(lag(s, s, 0).real(), least_term_share * lag(input, input, 0).real());
        d_streams[s].scale = power > least_power ? 1 / std::sqrt(power) : 0;
    }
    const auto rescale = [&](size_t a, size_t b) {
        const simd::planes values = lags() + d_pairs.lags_of(a, b);
        simd::scale(scale(a) * scale(b), values, length(), values);
    };
    for (size_t s = 0; s < streams(); s++)
        rescale(s, s);
    d_pairs.for_each([&](size_t a, size_t b, size_t) {
        rescale(a, b);
        rescale(b, a);
    });
}

/// Far lags are mostly chance, so they count less.
float curvature::blur_of(size_t stream) const
{
    const auto count = static_cast<int>(std::min(length(), 8 * max_order));
    std::array<float, 8 * max_order> sizes{};
    simd::modulus(
        d_lags.view() + d_pairs.lags_of(stream, stream), 1, count, sizes.data());
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int m = 1; m < count; m++)
        sum += static_cast<float>(count - m) * sizes[m] * sizes[m];
    return sum > 0 ? 1 + 2 * sum / static_cast<float>(count) : 1;
}

size_t curvature::reach_of(size_t stream) const
{
    const size_t orders = std::min(max_order, length() - 1);
    const auto left =
        unpredicted(d_lags.view() + d_pairs.lags_of(stream, stream), orders);
    size_t reach = 1;
    while (reach < max_order &&
           left[std::min(reach / 2, orders)] > good_enough * left[orders])
        reach *= 2;
    return reach;
}

/// Joins the earlier stream that is most like it, at the lag where it is.
void curvature::find_family(size_t stream)
{
    traits& own = d_streams[stream];
    own.family = stream;
    own.lead = 0;
    float best = related;
    size_t relative = stream;
    const auto consider = [&](size_t other, std::complex<float> likeness, int64_t ahead) {
        if (!(std::norm(likeness) > best))
            return;
        best = std::norm(likeness);
        own.family = d_streams[other].family;
        own.lead = d_streams[other].lead + ahead;
        d_has_relatives = true;
        relative = other;
    };
    for (size_t other = 0; other < stream && d_pairs.has(other, stream); other++) {
        for (size_t m = 0; m < length(); m++) {
            consider(other, lag(stream, other, m), static_cast<int64_t>(m));
            consider(other, lag(other, stream, m), -static_cast<int64_t>(m));
        }
    }
    // Its taps can stand in for the relative's, as neighbours do for each other.
    if (relative != stream) {
        const float shared = best * own.blur;
        own.blur += best * d_streams[relative].blur;
        d_streams[relative].blur += shared;
    }
}

int64_t curvature::rank(size_t tap) const
{
    constexpr int64_t per_family = int64_t{ 1 } << 32;
    const auto [stream, offset] = locate(tap);
    const traits& own = d_streams[stream];
    const int64_t position = static_cast<int64_t>(own.family) * per_family + own.lead +
                             static_cast<int64_t>(offset);
    return position * static_cast<int64_t>(streams()) + static_cast<int64_t>(stream);
}

} // namespace gr::sparsetap::kernel
