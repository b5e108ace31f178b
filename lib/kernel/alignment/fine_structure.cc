// SPDX-License-Identifier: GPL-3.0-or-later
#include "fine_structure.h"

#include "flat_spectrum.h"
#include "kernel/support/scalars.h"
#include "simd/arrays.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// Bins that share one estimate of the spectrum's level.
constexpr size_t band = 64;
/// In standard deviations. Chance gives that at one shift in 300,000, and a trial more
/// does no harm.
constexpr float promising = 4.5;
/// An offset between two shifts costs a match up to this share.
constexpr float least_match_kept = 0.6F;

SPARSETAP_VECTORISED void moduli(const float* parts, size_t count, float* sizes)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        sizes[i] =
            std::sqrt(parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]);
}

SPARSETAP_VECTORISED void keep_deviations(float* sizes, size_t count)
{
    const float least =
        band_floor * simd::energy(sizes, count) / static_cast<float>(count);
    for (size_t first = 0; first < count && least > 0; first += band) {
        const size_t width = std::min(band, count - first);
        const float mean = simd::sum(sizes + first, width) / static_cast<float>(width);
        const float scale = 1 / std::sqrt(mean * mean + least);
        for (size_t i = first; i < first + width; i++)
            sizes[i] = (sizes[i] - mean) * scale;
    }
}

} // namespace

fine_structure::fine_structure(size_t max_bins) : d_values(max_bins, true) {}

/// Leaves them in the real plane, by frequency.
void fine_structure::gather_sizes(const simd::fft& fft, const simd::spectrum& bins)
{
    const simd::planes values = d_values.view();
    const size_t length = fft.bins_per_comb();
    const size_t combs = fft.combs();
    moduli(as_floats(bins.data()), bins.size(), values.im);
    // In tiles, since both strides are powers of two.
    constexpr size_t tile = 16;
    for (size_t first = 0; first < length; first += tile) {
        for (size_t lowest = 0; lowest < combs; lowest++) {
            const float* comb = values.im + fft.lowest_of(lowest) * length;
            for (size_t i = first; i < std::min(first + tile, length); i++)
                values.re[i * combs + lowest] = comb[i];
        }
    }
}

void fine_structure::transform(simd::fft& fft,
                               const simd::spectrum& bins,
                               simd::spectrum& detail)
{
    gather_sizes(fft, bins);
    const simd::planes values = d_values.view();
    keep_deviations(values.re, bins.size());
    std::fill_n(values.im, bins.size(), 0.0F);
    const float energy = simd::energy(values.re, bins.size());
    fft.forward(values, energy > 0 ? 1 / std::sqrt(energy) : 0, 0, bins.size(), detail);
}

void fine_structure::match(simd::fft& fft,
                           const simd::spectrum& input_detail,
                           simd::spectrum& desired_detail,
                           int64_t reach)
{
    fft.correlate(input_detail, desired_detail);
    fft.read(0, fft.size(), d_values.view());
    d_size = static_cast<int64_t>(fft.size());
    d_reach = reach;
    d_best = 0;
    float highest = at(0);
    for (int64_t shift = -reach; shift <= reach; shift++) {
        if (at(shift) > highest) {
            highest = at(shift);
            d_best = shift;
        }
    }
}

bool fine_structure::list(int64_t centre, size_t most, std::vector<int64_t>& shifts) const
{
    // Half of the bins are independent.
    const float by_chance = std::sqrt(2 * static_cast<float>(d_size));
    const float highest = at(d_best);
    const float least = std::max(promising * by_chance, least_match_kept * highest);
    const int64_t steps = highest > least ? 2 * (d_reach - std::abs(centre)) : -1;
    for (int64_t step = 0; step <= steps; step++) {
        const int64_t shift = centre + (step % 2 ? (step + 1) / 2 : -step / 2);
        if (at(shift) > least && at(shift) > at(shift - 1) &&
            at(shift) >= at(shift + 1)) {
            shifts.push_back(most > 1 ? shift : d_best);
            if (--most == 0)
                return false;
        }
    }
    return true;
}

} // namespace gr::sparsetap::kernel
