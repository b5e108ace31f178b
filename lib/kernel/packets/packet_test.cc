// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_test.h"

#include "carrier.h"
#include "kernel/support/chance.h"
#include "kernel/support/hann.h"
#include "kernel/support/scalars.h"
#include "simd/derotate.h"
#include "simd/geometric_mean.h"
#include "simd/spectra.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// That chance gives a packet one more path.
constexpr double false_path = 0.02;
/// Measured: signals that are far from Gaussian pass up to so much more often.
constexpr double model_margin = 30;
/// Of the power. What is left of a strong signal in other bands is far from noise, so the
/// noise counts as this much at least.
constexpr double leakage = 0.01;
/// Over the usual bin. Neither noise nor a few paths give one this size.
constexpr float largest_bin = 4;
/// Of the mean power. Weaker bins of the preamble are outside its band.
constexpr float band_edge = 0.5F;

/// Brings each bin within `largest_bin` times the usual ratio to its expected size.
SPARSETAP_VECTORISED
void limit_ratios(float* bins,
                  const float* per_expected,
                  const float* in_band,
                  size_t count,
                  float* ratios,
                  float* scratch)
{
#pragma omp simd
    for (size_t k = 0; k < count; k++) {
        const float power = bins[2 * k] * bins[2 * k] + bins[2 * k + 1] * bins[2 * k + 1];
        ratios[k] = std::sqrt(power) * per_expected[k];
        scratch[k] = ratios[k] * in_band[k];
    }
    const float most = largest_bin * simd::geometric_mean<int64_t>(scratch, count);
#pragma omp simd
    for (size_t k = 0; k < count; k++) {
        const float gain = most / (ratios[k] > most ? ratios[k] : most);
        bins[2 * k] *= gain;
        bins[2 * k + 1] *= gain;
    }
}

/// 0 for values of any phase, and 1 for values on one line.
double flatness(simd::const_planes values, size_t count)
{
    const double re = simd::energy(values.re, count);
    const double im = simd::energy(values.im, count);
    const double both = simd::inner({ values.re }, { values.im }, count).real();
    return re + im > 0 ? std::hypot(re - im, 2 * both) / (re + im) : 0;
}

} // namespace

packet_test::packet_test(const preamble& known, double max_offset, double false_alarm)
    : d_known(known),
      d_reach(std::max<size_t>(known.num_taps() - 1, std::lround(known.width()))),
      d_fft(known.size() + d_reach, true),
      d_spectrum(known.spectrum(d_fft)),
      d_bins(d_spectrum),
      d_product(d_spectrum),
      d_expected(d_fft.size()),
      d_in_band(d_expected),
      d_likeness(2 * d_fft.size(), true),
      d_taper(known.size()),
      d_rows(known.size(), true),
      d_lags(d_fft.size(), true),
      d_sizes(2 * d_reach + 1)
{
    const size_t size = d_fft.size();
    const auto length = static_cast<float>(known.size());
    // A strong signal that is cut off would match the preamble's own ends.
    const size_t ramp =
        std::min(known.size() / 8, static_cast<size_t>(8 * known.width()));
    d_taper.fill(1);
    for (size_t i = 0; i < ramp; i++)
        d_taper[i] = d_taper[known.size() - 1 - i] = hann(i, 2 * ramp);

    const std::vector<float> smooth = known.smooth_power(d_fft);
    for (size_t k = 0; k < size; k++) {
        d_expected[k] =
            1 / std::sqrt(std::norm(d_spectrum[k]) / length + smooth[k] + 1e-6F);
        d_in_band[k] = smooth[k] > band_edge ? 1 : 0;
    }
    d_fft.correlate(d_spectrum, d_bins);
    d_fft.read(0, size, d_likeness.view());
    d_fft.read(0, size, d_likeness.view() + size);
    simd::scale(1 / (length * static_cast<float>(size)),
                d_likeness.view(),
                2 * size,
                d_likeness.view());
    d_values = length / simd::energy(d_likeness.view(), size);

    // Between the lags, and between the offsets, a peak has twice as many places to
    // arise.
    const double places = 4 * (1 + 2 * max_offset * length) / known.width();
    d_required = std::log(model_margin * places / false_alarm);
    d_peaks.reserve(most_peaks);
}

/// A tone or a narrow band of noise has too few values for the test, and would hide a
/// packet too.
void packet_test::limit_bins()
{
    const simd::planes scratch = d_lags.view();
    limit_ratios(as_floats(d_bins.data()),
                 d_expected.data(),
                 d_in_band.data(),
                 d_bins.size(),
                 scratch.re,
                 scratch.im);
}

/// How much of the preamble's band the samples fill. In a narrow band, the correlation at
/// one lag foretells that a few symbols on.
double packet_test::band_share() const
{
    constexpr size_t symbols = 4;
    const simd::const_planes lags = d_lags.view();
    const size_t size = d_fft.size();
    const double energy = simd::energy(lags, size);
    double alike = 1;
    for (size_t symbol = 1; symbol <= symbols; symbol++) {
        const auto lag = static_cast<size_t>(std::lround(symbol * d_known.width()));
        alike +=
            2 * std::pow(std::abs(simd::inner(lags + lag, lags, size - lag)) / energy, 2);
    }
    // A packet's own side lobes and close paths give up to 2.
    return std::min(2 / alike, 1.0);
}

/// Minus the logarithm of the chance that noise gives the other paths, wherever they are,
/// so much. `explained` is in units of what it gives one lag. The share that a fit
/// explains of noise has a beta distribution, and this is the leading term of its tail.
double packet_test::rarity(double explained, size_t paths, double values) const
{
    const auto others = static_cast<double>(paths - 1);
    const double left = values * (1 - static_cast<double>(paths) / d_known.symbols());
    const double places = 4 * static_cast<double>(d_reach) / d_known.width() + 1;
    // BPSK against BPSK has only half as many values.
    const double parts = 1 / (1 + std::pow(flatness(d_lags.view(), d_fft.size()), 2));
    return parts * left * std::log1p(explained / values) -
           others * std::log(places * explained / (1 + explained / values)) +
           2 * std::log(std::tgamma(others + 1));
}

bool packet_test::test(simd::const_planes samples, const candidate& seen, sighting& found)
{
    const size_t length = d_known.size();
    const size_t size = d_fft.size();
    const simd::planes rows = d_rows.view();
    const float rms =
        std::sqrt(simd::energy(samples, length) / static_cast<float>(length));
    if (!std::isnormal(rms * rms))
        return false;
    simd::derotate(samples, length, seen.offset, 0, rows);
    const double offset = seen.offset + remaining_offset(rows, d_known.samples(), length);
    simd::derotate(samples, length, offset, 0, rows);
    simd::multiply(rows, 1, d_taper.data(), length, rows);
    d_fft.forward(
        rows, 1 / (rms * static_cast<float>(length * size)), d_reach, length, d_bins);
    limit_bins();
    simd::spectra::cross(d_spectrum.data(), d_bins.data(), size, d_product.data());
    d_fft.inverse(d_product);
    const simd::planes lags = d_lags.view();
    d_fft.read(0, size, lags);

    const size_t count = 2 * d_reach + 1;
    const float level =
        chance_level(false_path * d_known.width() / static_cast<double>(count), true);
    const double values = d_values * band_share();
    double explained = 0;
    bool is_packet = false;
    d_peaks.clear();
    while (d_peaks.size() < most_peaks) {
        simd::modulus(lags, 1, count, d_sizes.data());
        const float* sizes = d_sizes.data();
        const size_t lag =
            std::find(sizes, sizes + count, simd::largest({ sizes }, count)) - sizes;
        const std::complex<float> gain = simd::load(lags, lag);
        simd::add_scaled(-gain, d_likeness.view() + (size - lag), size, lags);
        // What is left at all lags shows the noise in the preamble's own bands.
        const double noise =
            (simd::energy(lags, size) + leakage) / static_cast<double>(length);
        if (std::norm(gain) < level * noise)
            break;
        d_peaks.push_back({ seen.start + static_cast<int64_t>(lag - d_reach),
                            gain * rms,
                            std::norm(gain) > d_required * noise });
        explained += std::norm(gain);
        is_packet =
            is_packet || rarity(explained / noise, d_peaks.size(), values) > d_required;
    }
    if (!is_packet || !is_whole(seen.start, rms))
        return false;
    found.seen = { seen.start, offset, seen.share };
    found.peaks.assign(d_peaks.begin(), d_peaks.end());
    return true;
}

/// Other signals may resemble a part of the preamble, as later fields of Wi-Fi do, or as
/// a tone does a chirp. So no part may clearly lack half of what the peaks predict.
bool packet_test::is_whole(int64_t start, float rms)
{
    const size_t length = d_known.size();
    const simd::planes heard = d_rows.view();
    const simd::planes model = d_lags.view();
    d_fft.inverse(d_bins);
    d_fft.read(d_reach, length, heard);
    simd::zero(model, length);
    for (const sighting::peak& each : d_peaks)
        simd::add_scaled(each.gain / (rms * static_cast<float>(length)),
                         d_known.samples() + (start - each.start),
                         length,
                         model);
    simd::multiply(model, 1, d_taper.data(), length, model);

    constexpr size_t parts = 4;
    const size_t count = length / parts;
    for (size_t first = 0; first + count <= length; first += count) {
        const double energy = simd::energy(model + first, count);
        const double gain =
            simd::inner(heard + first, model + first, count).real() / energy;
        const double noise = simd::energy(heard + first, count) / energy - gain * gain;
        const double variance = noise / (2 * d_known.symbols() / parts);
        if (gain < 0.5 && std::pow(1 - gain, 2) > loose_z * loose_z * variance)
            return false;
    }
    return true;
}

} // namespace gr::sparsetap::kernel
