// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier.h"

#include <array>

namespace gr::sparsetap::kernel {
namespace {

/// A turn of half a cycle over all of them costs each less than 0.1 dB.
constexpr size_t pieces = 8;
constexpr size_t newton_steps = 3;

} // namespace

double
remaining_offset(simd::const_planes received, simd::const_planes model, size_t count)
{
    std::array<std::complex<double>, pieces> sums;
    std::array<double, pieces> noise;
    double all = 0;
    for (size_t p = 0; p < pieces; p++) {
        const size_t first = p * count / pieces;
        const size_t size = (p + 1) * count / pieces - first;
        sums[p] = simd::inner(received + first, model + first, size);
        const double energy = simd::energy(received + first, size);
        const double own = simd::energy(model + first, size);
        noise[p] = energy - (own > 0 ? std::norm(sums[p]) / own : 0);
        all += energy;
    }
    // Pieces below the median are quiet by chance.
    auto sorted = noise;
    std::nth_element(sorted.begin(), sorted.begin() + pieces / 2, sorted.end());
    const double usual = std::max(sorted[pieces / 2], 1e-6 * all);
    for (size_t p = 0; p < pieces && usual > 0; p++)
        sums[p] /= std::max(noise[p], usual);

    // To the peak of the sum's modulus, with the curvature that it has there.
    double turn = 0; // radians per piece
    for (size_t step = 0; step < newton_steps; step++) {
        const std::complex<double> back = std::polar(1.0, -turn);
        std::complex<double> phasor = 1;
        std::array<std::complex<double>, 3> moments{};
        for (size_t p = 0; p < pieces; p++, phasor *= back) {
            const auto time = static_cast<double>(p);
            moments[0] += sums[p] * phasor;
            moments[1] += time * sums[p] * phasor;
            moments[2] += time * time * sums[p] * phasor;
        }
        const std::complex<double> mean = moments[1] / moments[0];
        const double spread =
            std::real(moments[2] / moments[0]) - std::pow(mean.real(), 2);
        if (!std::isfinite(spread))
            break;
        // Far from the peak the measured spread collapses, and the step would overshoot.
        constexpr double even_spread = (pieces * pieces - 1) / 12.0;
        turn += mean.imag() / std::max(spread, even_spread / 2);
    }
    const double cycles = std::clamp(turn * pieces / (2 * M_PI), -1.0, 1.0);
    return cycles / static_cast<double>(count);
}

} // namespace gr::sparsetap::kernel
