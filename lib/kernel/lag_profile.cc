// SPDX-License-Identifier: GPL-3.0-or-later
#include "lag_profile.h"

#include "scalars.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t bands = 64;
/// Bands this far below the mean power are not lifted further: they hold only noise.
constexpr float band_floor = 0.02F;
/// Chance is measured over runs of this many lags, since bursts make it uneven.
constexpr size_t lags_per_run = 1024;
/// Noise exceeds these multiples of its geometric mean at one lag in 1e13.
constexpr float complex_threshold = 7.3F;
constexpr float real_threshold = 14;

/// Removes the mean, and tapers the ends, whose steps would correlate at lag zero.
void condition(float* values, size_t count)
{
    const float mean = simd::sum(values, count) / static_cast<float>(count);
    for (size_t i = 0; i < count; i++)
        values[i] -= mean;
    const size_t ramp = std::min<size_t>(count / 8, 256);
    for (size_t i = 0; i < ramp; i++) {
        const float gain = static_cast<float>(i) / static_cast<float>(ramp);
        values[i] *= gain;
        values[count - 1 - i] *= gain;
    }
}

void flatten(simd::spectrum& bins)
{
    float* values = as_floats(bins.data());
    const size_t floats = 2 * bins.size();
    const float mean = simd::energy(values, floats) / static_cast<float>(floats);
    const size_t width = 2 * std::max<size_t>(bins.size() / bands, 8);
    for (size_t start = 0; start < floats; start += width) {
        const size_t count = std::min(width, floats - start);
        const float power =
            simd::energy(values + start, count) / static_cast<float>(count);
        const float gain = mean > 0 ? 1 / std::sqrt(power + band_floor * mean) : 0;
        std::for_each(values + start, values + start + count, [gain](float& value) {
            value *= gain;
        });
    }
}

} // namespace

lag_profile::lag_profile(size_t max_lag, size_t max_count, bool complex)
    : d_max_lag(static_cast<int64_t>(max_lag)),
      d_threshold(complex ? complex_threshold : real_threshold),
      d_fft(max_count + std::max(max_lag, lags_per_run), complex),
      d_input(d_fft.make_spectrum()),
      d_desired(d_fft.make_spectrum()),
      d_correlation(2 * std::max(max_lag, lags_per_run) + 1, complex),
      d_sizes(2 * std::max(max_lag, lags_per_run) + 1),
      d_chance(2 * max_lag / lags_per_run + 3)
{
}

void lag_profile::transform(simd::planes signal, size_t count, simd::spectrum& out)
{
    for (float* plane : { signal.re, signal.im })
        if (plane)
            condition(plane, count);
    const float energy = simd::energy(signal, count);
    d_fft.forward(signal, energy > 0 ? 1 / std::sqrt(energy) : 0, 0, count, out);
    flatten(out);
}

void lag_profile::measure(simd::planes input, simd::planes desired, size_t count)
{
    transform(input, count, d_input);
    transform(desired, count, d_desired);
    d_fft.correlate(d_input, d_desired);

    // Always enough lags to measure chance, but none with almost no overlap.
    const size_t searched =
        std::min(std::max<size_t>(d_max_lag, lags_per_run), count * 7 / 8);
    const size_t lags = 2 * searched + 1;
    d_searched = static_cast<int64_t>(searched);
    d_fft.read(d_fft.size() - searched, searched, d_correlation.view());
    d_fft.read(0, searched + 1, d_correlation.view() + searched);
    simd::modulus(d_correlation.view(), 1, lags, d_sizes.data());

    // Where a burst ends, a run's own level would understate chance: take the largest
    // of it and its neighbours.
    const size_t runs = (lags + lags_per_run - 1) / lags_per_run;
    std::fill(d_chance.begin(), d_chance.end(), 0.0F);
    for (size_t run = 0; run < runs; run++) {
        const size_t length = std::min(lags_per_run, lags);
        const size_t start = std::min(run * lags_per_run, lags - length);
        const float level = simd::geometric_mean(&d_sizes[start], length);
        for (size_t near = run ? run - 1 : 0; near < std::min(run + 2, runs); near++)
            d_chance[near] = std::max(d_chance[near], level);
    }
}

bool lag_profile::significant(int64_t lag) const
{
    return in_range(lag) && std::abs(lag) <= d_max_lag &&
           size(lag) > d_threshold * d_chance[index(lag) / lags_per_run];
}

std::optional<int64_t> lag_profile::strongest(int64_t first, int64_t last) const
{
    std::optional<int64_t> best;
    float largest = 0;
    for (int64_t lag = std::max(first, -d_searched); lag <= std::min(last, d_searched);
         lag++) {
        if (size(lag) > largest && significant(lag)) {
            best = lag;
            largest = size(lag);
        }
    }
    return best;
}

} // namespace gr::sparsetap::kernel
