// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive_ball.h"

#include "simd/arrays.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

// Sizes are in units of the noise.
/// A tap of this size is shrunk half as much as a zero one.
constexpr float knee = 2;
constexpr float significance = 2;
constexpr float real_tail = 1.15F;
/// Taps on each side that count as neighbours.
constexpr size_t reach = 4;
/// Sizes are held below this so that no infinity reaches the shrinkage.
constexpr float max_size = 1e18F;

SPARSETAP_VECTORISED
void mark_significant(
    float* size, const float* guide, float threshold, size_t count, float* marks)
{
#pragma omp simd
    for (size_t k = 0; k < count; k++) {
        size[k] = size[k] < max_size ? size[k] : max_size;
        marks[k] = (size[k] > threshold) | (guide[k] > threshold) ? 1 : 0;
    }
}

/// `marks` starts `reach` entries before tap 0.
SPARSETAP_VECTORISED
void set_weights(const float* previous,
                 float rescale,
                 const float* guide,
                 const float* marks,
                 float relief,
                 size_t count,
                 float* weights)
{
#pragma omp simd
    for (size_t k = 0; k < count; k++) {
        float neighbours = 0;
#pragma GCC unroll 4
        for (size_t i = 1; i <= reach; i++)
            neighbours += marks[k + reach - i] + marks[k + reach + i];
        // One neighbour is no crowd: it would only loosen the taps around a lone path.
        const float crowd = neighbours > 1 ? neighbours - 1 : 0;
        const float room = 1 - relief / (2 * reach) * crowd;
        const float own = previous[k] * rescale;
        const float size = own > guide[k] ? own : guide[k];
        weights[k] = (room > 0 ? room : 0) * knee / (size + knee);
    }
}

} // namespace

adaptive_ball::adaptive_ball(size_t num_taps, bool complex, const simd::backend& backend)
    : d_backend(backend),
      d_num_taps(num_taps),
      d_tail(complex ? 1 : real_tail),
      d_result_size(num_taps),
      d_size(num_taps),
      d_weights(num_taps),
      d_significant(num_taps + 2 * reach)
{
}

void adaptive_ball::project(simd::const_planes v,
                            float noise,
                            const tuning& constants,
                            const adaptive_ball& guide,
                            simd::sparse_vector& h)
{
    simd::modulus(v, 1 / noise, d_num_taps, d_size.data());
    const float* guide_size = guide.d_result_size.data();
    mark_significant(d_size.data(),
                     guide_size,
                     significance * d_tail,
                     d_num_taps,
                     &d_significant[reach]);
    set_weights(d_result_size.data(),
                std::min(d_noise / noise, max_size),
                guide_size,
                d_significant.data(),
                constants.relief,
                d_num_taps,
                d_weights.data());
    d_backend.shrink(v, d_weights.data(), constants.level * d_tail, d_size.data(), h);
    std::swap(d_size, d_result_size);
    d_noise = noise;
}

void adaptive_ball::assume(const simd::sparse_vector& h, float noise)
{
    simd::modulus(h.values.view(), 1 / noise, d_num_taps, d_result_size.data());
    for (size_t k = 0; k < d_num_taps; k++)
        d_result_size[k] = std::min(d_result_size[k], max_size);
    d_noise = noise;
}

void adaptive_ball::reset()
{
    d_result_size.fill(0);
    d_noise = 0;
}

} // namespace gr::sparsetap::kernel
