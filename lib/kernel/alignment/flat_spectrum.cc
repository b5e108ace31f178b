// SPDX-License-Identifier: GPL-3.0-or-later
#include "flat_spectrum.h"

#include "kernel/support/arguments.h"
#include "kernel/support/scalars.h"
#include "simd/arrays.h"
#include "simd/derotate.h"
#include "simd/vectorised.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t bands = std::tuple_size_v<band_gains>;

SPARSETAP_VECTORISED
void differentiate(simd::planes signal, size_t count)
{
    const float power = simd::energy(signal, count) / static_cast<float>(count);
    const float scale = power > 1e-36F ? 1 / power : 0;
    float* __restrict re = signal.re;
    float* __restrict im = signal.im;
    simd::remove_mean(re, count);
    simd::remove_mean(im, count);
    for (size_t i = 0; i + 1 < count; i++) {
        const float product = re[i] * re[i + 1] + im[i] * im[i + 1];
        im[i] = (im[i] * re[i + 1] - re[i] * im[i + 1]) * scale;
        re[i] = product * scale;
    }
    simd::store(signal, count - 1, 0);
}

/// Steps at the ends would correlate at lag zero.
void taper(float* values, size_t count)
{
    const size_t ramp = std::min<size_t>(count / 8, 256);
    for (size_t i = 0; i < ramp; i++) {
        const float gain = static_cast<float>(i) / static_cast<float>(ramp);
        values[i] *= gain;
        values[count - 1 - i] *= gain;
    }
}

/// Calls action(band, bands joined, floats, count) for each part of each band.
template <class Action>
void for_each_band(const simd::fft& fft, simd::spectrum& bins, const Action& action)
{
    // In a short spectrum, neighbouring bands are joined.
    constexpr size_t least_width = 8;
    const size_t comb = fft.bins_per_comb();
    size_t joined = 1;
    while (joined < bands && joined * comb < bands * least_width)
        joined *= 2;
    for (size_t start = 0; start < bins.size(); start += comb) {
        for (size_t band = 0; band < bands; band += joined) {
            const size_t first = band * comb / bands;
            const size_t end = (band + joined) * comb / bands;
            action(band, joined, as_floats(&bins[start + first]), 2 * (end - first));
        }
    }
}

void scale_bands(const simd::fft& fft, const band_gains& gains, simd::spectrum& bins)
{
    for_each_band(fft, bins, [&](size_t band, size_t, float* values, size_t count) {
        simd::scale(gains[band], { values }, count, { values });
    });
}

} // namespace

band_gains flatten(const simd::fft& fft, simd::spectrum& bins)
{
    band_gains levels{};
    for_each_band(
        fft, bins, [&](size_t band, size_t joined, const float* values, size_t count) {
            const float level =
                levels[band] + simd::energy(values, count) / static_cast<float>(count);
            std::fill_n(&levels[band], joined, level);
        });
    const float mean = std::accumulate(levels.begin(), levels.end(), 0.0F) / bands;
    for (float& level : levels)
        level = mean > 0 ? 1 / std::sqrt(level + band_floor * mean) : 0;
    scale_bands(fft, levels, bins);
    return levels;
}

void restore_channel(const simd::fft& fft,
                     const band_gains& of_input,
                     const band_gains& of_desired,
                     double offset,
                     simd::spectrum& desired)
{
    // A channel of a few paths raises no band by more than this above its usual gain.
    constexpr float ripple = 2;
    const auto shift = static_cast<size_t>(std::lround((2 - offset) * bands));
    const auto ratio = [&](size_t band) {
        return of_input[(band + shift) % bands] / of_desired[band];
    };
    const float strongest = *std::min_element(of_input.begin(), of_input.end());
    band_gains ratios{};
    size_t occupied = 0;
    for (size_t band = 0; band < bands; band++)
        if (of_input[(band + shift) % bands] < 2 * ripple * strongest)
            ratios[occupied++] = ratio(band);
    std::nth_element(
        ratios.begin(), ratios.begin() + occupied / 2, ratios.begin() + occupied);
    const float usual = ratios[occupied / 2];
    for (size_t band = 0; band < bands; band++)
        ratios[band] = std::min(ratio(band) / usual, ripple);
    scale_bands(fft, ratios, desired);
}

void load_record(const float* samples, size_t count, correlation kind, simd::planes to)
{
    simd::split(samples, count, to);
    const auto drop = [to](size_t i) { simd::store(to, i, 0); };
    simd::for_each_beyond(to.re, count, max_magnitude, drop);
    if (to.im)
        simd::for_each_beyond(to.im, count, max_magnitude, drop);
    if (kind == correlation::differential)
        differentiate(to, count);
}

SPARSETAP_VECTORISED void demodulate(simd::const_planes a, size_t count, simd::planes b)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        const float re = b.re[i] * a.re[i] + b.im[i] * a.im[i];
        b.im[i] = b.im[i] * a.re[i] - b.re[i] * a.im[i];
        b.re[i] = re;
    }
}

void normalise(simd::planes record, size_t count)
{
    for (float* plane : { record.re, record.im }) {
        if (plane) {
            simd::remove_mean(plane, count);
            taper(plane, count);
        }
    }
    const float energy = simd::energy(record, count);
    simd::scale(energy > 0 ? 1 / std::sqrt(energy) : 0, record, count, record);
}

void flat_spectrum(simd::fft& fft,
                   const float* samples,
                   size_t count,
                   correlation kind,
                   simd::planes values,
                   simd::spectrum& out,
                   double carrier)
{
    load_record(samples, count, kind, values);
    normalise(values, count);
    if (carrier != 0 && values.im)
        simd::derotate(values, count, -carrier, 0, values);
    fft.forward(values, 1, 0, count, out);
    flatten(fft, out);
}

} // namespace gr::sparsetap::kernel
