// SPDX-License-Identifier: GPL-3.0-or-later
#include "lag_profile.h"

#include "flat_spectrum.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t shortest_transform = 8192;
/// Noise exceeds these multiples of its variance at one lag in 1e13.
constexpr double complex_threshold = 30;
constexpr double real_threshold = 55;

std::vector<simd::fft> transforms_up_to(size_t size, bool complex)
{
    std::vector<simd::fft> all;
    do {
        size = all.emplace_back(size, complex, simd::bin_order::any).size() / 2;
    } while (size >= shortest_transform);
    return all;
}

} // namespace

lag_profile::lag_profile(size_t max_lag, size_t max_count, bool complex)
    : d_max_lag(max_lag),
      d_transforms(transforms_up_to(max_count + std::min(max_lag, max_count), complex)),
      d_fft(d_transforms.data()),
      d_input(d_fft->make_spectrum()),
      d_desired(d_input),
      d_product(d_input),
      d_correlation(2 * std::min(max_lag, max_count) + 1, complex),
      d_sizes(2 * std::min(max_lag, max_count) + 1)
{
}

size_t lag_profile::begin(size_t count)
{
    d_count = count;
    for (simd::fft& each : d_transforms)
        if (each.size() >= count + std::min(d_max_lag, count))
            d_fft = &each;
    // Within their capacity, so nothing is allocated.
    for (simd::spectrum* each : { &d_input, &d_desired, &d_product })
        each->resize(d_fft->bins());
    return d_fft->size();
}

void lag_profile::take_input(simd::planes signal)
{
    flat_spectrum(*d_fft, signal, d_count, d_input);
}

void lag_profile::take_desired(simd::planes signal)
{
    flat_spectrum(*d_fft, signal, d_count, d_desired);
}

std::optional<int64_t> lag_profile::correlate()
{
    std::copy(d_desired.begin(), d_desired.end(), d_product.begin());
    d_fft->correlate(d_input, d_product);
    d_energy = d_fft->energy(0, d_fft->size());

    const size_t searched = std::min(d_max_lag, d_count - 1);
    d_searched = static_cast<int64_t>(searched);
    d_fft->read(d_fft->size() - searched, searched, d_correlation.view());
    d_fft->read(0, searched + 1, d_correlation.view() + searched);
    simd::modulus(d_correlation.view(), 1, 2 * searched + 1, d_sizes.data());
    d_least_size = 0;
    return strongest(-d_searched, d_searched);
}

/// Leaves the power of each whitened sample in out.re.
void lag_profile::whitened_powers(simd::spectrum& bins, simd::planes out)
{
    d_fft->inverse(bins);
    d_fft->read(0, d_count, out);
    simd::modulus(out, 1, d_count, out.re);
    simd::multiply({ out.re }, 1, out.re, d_count, { out.re });
}

/// By chance, the correlation at a lag has the variance that the two envelopes give it,
/// which covers bursts and spikes, times a factor for what colour is left.
bool lag_profile::is_significant(int64_t peak, simd::planes input, simd::planes desired)
{
    whitened_powers(d_input, input);
    whitened_powers(d_desired, desired);
    const double envelopes = simd::inner({ input.re + std::max<int64_t>(-peak, 0) },
                                         { desired.re + std::max<int64_t>(peak, 0) },
                                         d_count - std::abs(peak))
                                 .real();
    const double colour =
        d_energy / simd::sum(input.re, d_count) / simd::sum(desired.re, d_count);
    const double threshold = input.im ? complex_threshold : real_threshold;
    d_least_size = static_cast<float>(std::sqrt(threshold * colour * envelopes));
    return size(peak) > d_least_size;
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
