// SPDX-License-Identifier: GPL-3.0-or-later
#include "flat_spectrum.h"

#include "kernel/support/arguments.h"
#include "kernel/support/scalars.h"
#include "simd/arrays.h"
#include "simd/vectorised.h"

#include <array>
#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t bands = 64;

SPARSETAP_VECTORISED
void remove_mean(float* values, size_t count)
{
    const float mean = simd::sum(values, count) / static_cast<float>(count);
    for (size_t i = 0; i < count; i++)
        values[i] -= mean;
}

SPARSETAP_VECTORISED
void differentiate(simd::planes signal, size_t count)
{
    const float power = simd::energy(signal, count) / static_cast<float>(count);
    const float scale = power > 1e-36F ? 1 / power : 0;
    float* __restrict re = signal.re;
    float* __restrict im = signal.im;
    remove_mean(re, count);
    remove_mean(im, count);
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

} // namespace

void flatten(const simd::fft& fft, simd::spectrum& bins)
{
    const size_t sweep = fft.bins_per_sweep();
    const size_t width = std::max<size_t>(sweep / bands, 8);
    const auto for_each_band = [&](const auto& action) {
        for (size_t start = 0; start < bins.size(); start += sweep)
            for (size_t first = 0, band = 0; first < sweep; first += width, band++)
                action(band,
                       as_floats(&bins[start + first]),
                       2 * std::min(width, sweep - first));
    };
    // Rounding the width down adds at most a band for every eight.
    std::array<float, bands + bands / 8 + 1> levels{};
    for_each_band([&](size_t band, const float* values, size_t count) {
        levels[band] += simd::energy(values, count) / static_cast<float>(count);
    });
    const size_t used = (sweep + width - 1) / width;
    const float mean =
        std::accumulate(levels.begin(), levels.end(), 0.0F) / static_cast<float>(used);
    for (float& level : levels)
        level = mean > 0 ? 1 / std::sqrt(level + band_floor * mean) : 0;
    for_each_band([&](size_t band, float* values, size_t count) {
        simd::scale(levels[band], { values }, count, { values });
    });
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
            remove_mean(plane, count);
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
                   simd::spectrum& out)
{
    load_record(samples, count, kind, values);
    normalise(values, count);
    fft.forward(values, 1, 0, count, out);
    flatten(fft, out);
}

} // namespace gr::sparsetap::kernel
