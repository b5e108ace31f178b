// SPDX-License-Identifier: GPL-3.0-or-later
#include "lag_profile.h"

#include "kernel/support/scalars.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t bands = 64;
/// Bands this far below the mean power are not lifted further: they hold only noise.
constexpr float band_floor = 0.02F;
/// Noise exceeds these multiples of its variance at one lag in 1e13.
constexpr double complex_threshold = 30;
constexpr double real_threshold = 55;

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
    : d_max_lag(max_lag),
      d_fft(max_count + max_lag, complex),
      d_input(d_fft.make_spectrum()),
      d_desired(d_fft.make_spectrum()),
      d_product(d_fft.make_spectrum()),
      d_correlation(2 * max_lag + 1, complex),
      d_sizes(2 * max_lag + 1)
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

/// Leaves the power of each whitened sample in out.re.
void lag_profile::whitened_powers(simd::spectrum& bins, size_t count, simd::planes out)
{
    d_fft.inverse(bins);
    d_fft.read(0, count, out);
    simd::modulus(out, 1, count, out.re);
    simd::multiply({ out.re }, 1, out.re, count, { out.re });
}

std::optional<int64_t>
lag_profile::measure(simd::planes input, simd::planes desired, size_t count)
{
    transform(input, count, d_input);
    transform(desired, count, d_desired);
    std::copy(d_desired.begin(), d_desired.end(), d_product.begin());
    d_fft.correlate(d_input, d_product);
    const double energy = d_fft.energy(0, d_fft.size());

    const size_t searched = std::min(d_max_lag, count - 1);
    d_searched = static_cast<int64_t>(searched);
    d_fft.read(d_fft.size() - searched, searched, d_correlation.view());
    d_fft.read(0, searched + 1, d_correlation.view() + searched);
    simd::modulus(d_correlation.view(), 1, 2 * searched + 1, d_sizes.data());
    d_least_size = 0;
    const auto peak = strongest(-d_searched, d_searched);
    if (!peak)
        return {};

    // By chance, the correlation at a lag has the variance that the two envelopes give
    // it, which covers bursts and spikes, times a factor for what colour is left.
    whitened_powers(d_input, count, input);
    whitened_powers(d_desired, count, desired);
    const double envelopes = simd::inner({ input.re + std::max<int64_t>(-*peak, 0) },
                                         { desired.re + std::max<int64_t>(*peak, 0) },
                                         count - std::abs(*peak))
                                 .real();
    const double colour =
        energy / simd::sum(input.re, count) / simd::sum(desired.re, count);
    const double threshold = input.im ? complex_threshold : real_threshold;
    d_least_size = static_cast<float>(std::sqrt(threshold * colour * envelopes));
    return size(*peak) > d_least_size ? peak : std::nullopt;
}

std::optional<int64_t> lag_profile::strongest(int64_t first, int64_t last) const
{
    std::optional<int64_t> best;
    float largest = d_least_size;
    for (int64_t lag = std::max(first, -d_searched); lag <= std::min(last, d_searched);
         lag++) {
        if (size(lag) > largest) {
            best = lag;
            largest = size(lag);
        }
    }
    return best;
}

} // namespace gr::sparsetap::kernel
