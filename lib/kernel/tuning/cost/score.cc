// SPDX-License-Identifier: GPL-3.0-or-later
#include "score.h"

#include "kernel/support/chance.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

/// Only complex values have a part to ignore.
void take_out(simd::const_planes ignored,
              const float* weights,
              size_t count,
              simd::planes effect)
{
    float overlap = 0;
    float energy = 0;
#pragma omp simd reduction(+ : overlap, energy)
    for (size_t j = 0; j < count; j++) {
        const float re = ignored.re[j] * weights[j];
        const float im = ignored.im[j] * weights[j];
        overlap += re * effect.re[j] + im * effect.im[j];
        energy += re * re + im * im;
    }
    const float share = energy > 0 ? overlap / energy : 0;
#pragma omp simd
    for (size_t j = 0; j < count; j++) {
        effect.re[j] -= share * (ignored.re[j] * weights[j]);
        effect.im[j] -= share * (ignored.im[j] * weights[j]);
    }
}

} // namespace

score_test measure_score(simd::const_planes errors,
                         const float* weights,
                         size_t count,
                         float scale,
                         simd::planes effect,
                         simd::const_planes ignored)
{
    simd::multiply(effect, scale, weights, count, effect);
    if (ignored.im)
        take_out(ignored, weights, count, effect);
    const float energy = simd::energy(effect, count);
    if (!std::isnormal(energy))
        return {};
    const double unit = std::sqrt(parts(errors.im != nullptr) / energy);
    return { simd::inner(errors, effect, count).real() * unit, energy * unit };
}

} // namespace gr::sparsetap::kernel
