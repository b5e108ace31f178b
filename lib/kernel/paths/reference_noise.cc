// SPDX-License-Identifier: GPL-3.0-or-later
#include "reference_noise.h"

#include "input_spectrum.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

/// The spectrum's detail, and the length of the filter.
constexpr size_t bins = 128;
/// Fewer rows give a spectrum that is mostly chance.
constexpr size_t rows_for_a_spectrum = 16 * bins;
/// Against the mean power. Below the first, the noise changes the pulse by less than the
/// fit tolerates. Above the second, the input is simply white.
constexpr double least_floor = 1e-3;
constexpr double most_floor = 0.75;

/// The level that a quarter of the bins within the fit's band stay under.
double floor_of(const std::vector<double>& power)
{
    constexpr auto reach = static_cast<ptrdiff_t>(0.4 * bins);
    std::vector<double> levels(power.begin(), power.begin() + reach);
    levels.insert(levels.end(), power.end() - reach, power.end());
    const auto quarter = levels.begin() + reach / 2;
    std::nth_element(levels.begin(), quarter, levels.end());
    return *quarter;
}

} // namespace

std::optional<excerpt> without_reference_noise(const excerpt& samples)
{
    if (samples.rows < rows_for_a_spectrum)
        return {};
    simd::fft transform(bins, true);
    const std::vector<double> power = input_power(samples, transform);
    const double mean = std::accumulate(power.begin(), power.end(), 0.0) / bins;
    const double floor = floor_of(power);
    if (!(floor > least_floor * mean && floor < most_floor * mean))
        return {};

    // Wiener's filter, with its middle tap at bins / 2.
    simd::spectrum gains = transform.make_spectrum();
    for (size_t bin = 0; bin < bins; bin++)
        gains[bin] = static_cast<float>((1 - floor / std::max(power[bin], floor)) / bins *
                                        (bin % 2 ? -1 : 1));
    transform.inverse(gains);
    simd::plane_buffer taps(bins, true);
    transform.read(0, bins, taps.view());

    simd::plane_buffer padded(samples.samples() + bins, samples.complex);
    simd::copy(samples.input.view(), samples.samples(), padded.view() + (bins / 2 - 1));
    excerpt cleaned = samples;
    cleaned.input = convolved(taps.view(), bins, padded.view(), samples.samples());
    return cleaned;
}

} // namespace gr::sparsetap::kernel
