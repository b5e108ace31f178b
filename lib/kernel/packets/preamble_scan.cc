// SPDX-License-Identifier: GPL-3.0-or-later
#include "preamble_scan.h"

#include "simd/spectra.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// A path half a stride from the nearest lag keeps at least this share of its size.
constexpr float between_lags = 0.6F;
constexpr float between_close_lags = 0.85F;
/// Cycles in a preamble's duration between the offsets. Half way, a peak keeps 78 % of
/// its size.
constexpr double offset_spacing = 0.75;
/// The strongest of several paths has this share of the power, after those losses.
constexpr double weakest_share = 1.0 / 12;
/// In variances. Below the first, chance gives a candidate everywhere. Above the second,
/// its candidates cost nothing.
constexpr double least_level = 5;
constexpr double most_level = 12;
/// Of a block's energy. Quieter stretches hold only the rounding of the transforms.
constexpr double precision = 1e-11;

size_t stride_for(const preamble& known)
{
    const float kept =
        known.symbols() * weakest_share < most_level ? between_close_lags : between_lags;
    int64_t stride = 1;
    while (std::abs(known.likeness(stride)) > kept)
        stride *= 2;
    return stride;
}

SPARSETAP_VECTORISED
void keep_highest(
    simd::const_planes values, size_t count, float shift, float* highest, float* shifts)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        const float power = values.re[i] * values.re[i] + values.im[i] * values.im[i];
        const float before = highest[i];
        const float shift_before = shifts[i];
        shifts[i] = power > before ? shift : shift_before;
        highest[i] = power > before ? power : before;
    }
}

} // namespace

preamble_scan::preamble_scan(const preamble& known, double max_offset)
    : d_preamble(known),
      d_fft(simd::fft::power_of_two(3 * known.size()), true),
      d_stride(stride_for(known)),
      d_to_lags(block() / d_stride, true, simd::bin_order::any),
      d_hop((block() - known.size()) / d_stride * d_stride),
      d_shift_step(static_cast<size_t>(offset_spacing * block() / known.duration())),
      d_most_shift(std::lround(max_offset * block() / d_shift_step) * d_shift_step),
      d_spectrum(known.spectrum(d_fft)),
      d_known(2 * block()),
      d_bins(2 * block()),
      d_product(d_to_lags.make_spectrum()),
      d_lags(lags(), true),
      d_shares(lags()),
      d_shifts(lags()),
      d_running(block() + 1),
      d_energies(lags())
{
    sort_into_sweeps(d_known);
    // The mean of the highest of so many squares is their harmonic number.
    double usual = 0;
    for (size_t offsets = 2 * d_most_shift / d_shift_step + 1; offsets > 0; offsets--)
        usual += 1 / static_cast<double>(offsets);
    d_threshold = static_cast<float>(
        std::clamp(known.symbols() * weakest_share, least_level, most_level) / usual);
    d_found.reserve(lags());
}

const std::vector<candidate>& preamble_scan::scan(simd::const_planes samples,
                                                  int64_t first)
{
    d_found.clear();
    const float energy = simd::energy(samples, block());
    if (!std::isnormal(energy))
        return d_found;
    const float scale = 1 / std::sqrt(energy);
    d_fft.forward(samples, scale / static_cast<float>(block()), 0, block(), d_spectrum);
    sort_into_sweeps(d_bins);
    correlate();
    divide_by_energy(samples, scale);

    // What chance gives depends on the colour of the stream, so it is measured.
    const float* shares = d_shares.data();
    const float least =
        d_threshold * simd::sum(shares, lags()) / static_cast<float>(lags());
    const size_t cell = std::max<size_t>(d_preamble.size() / 4 / d_stride, 1);
    for (size_t from = 0; from < lags(); from += cell) {
        const size_t count = std::min(cell, lags() - from);
        const float best = simd::largest({ shares + from }, count);
        if (!(best > least))
            continue;
        const size_t lag = std::find(shares + from, shares + from + count, best) - shares;
        d_found.push_back({ first + static_cast<int64_t>(lag * d_stride),
                            d_shifts[lag] / static_cast<double>(block()),
                            best });
    }
    return d_found;
}

/// The transform back is fastest if its bins come in sweeps. Each is kept twice round
/// here, so that no shift wraps.
void preamble_scan::sort_into_sweeps(simd::spectrum& sorted) const
{
    const size_t sweeps = d_to_lags.combs();
    const size_t length = block() / sweeps;
    for (size_t lowest = 0; lowest < sweeps; lowest++) {
        auto* own = &sorted[2 * length * lowest];
        for (size_t i = 0; i < length; i++)
            own[i] = d_spectrum[i * sweeps + lowest];
        std::copy_n(own, length, own + length);
    }
}

/// A spectrum that is folded gives every `stride`-th lag, from a shorter transform.
void preamble_scan::multiply(size_t shift)
{
    const size_t sweeps = d_to_lags.combs();
    const size_t length = block() / sweeps;
    const size_t folded = d_to_lags.bins_per_comb();
    for (size_t sweep = 0; sweep < sweeps; sweep++) {
        const size_t lowest = d_to_lags.lowest_of(sweep);
        const size_t shifted = (lowest + shift) % block();
        const auto* known = &d_known[2 * length * lowest];
        const auto* bins = &d_bins[2 * length * (shifted % sweeps) + shifted / sweeps];
        auto* product = &d_product[sweep * folded];
        simd::spectra::cross(known, bins, folded, product);
        for (size_t at = folded; at < length; at += folded)
            simd::spectra::add_cross(known + at, bins + at, 1, folded, product);
    }
}

void preamble_scan::correlate()
{
    d_shares.fill(0);
    const auto most = static_cast<int64_t>(d_most_shift);
    for (int64_t shift = -most; shift <= most;
         shift += static_cast<int64_t>(d_shift_step)) {
        multiply(block() + shift);
        d_to_lags.inverse(d_product);
        d_to_lags.read(0, lags(), d_lags.view());
        keep_highest(d_lags.view(),
                     lags(),
                     static_cast<float>(shift),
                     d_shares.data(),
                     d_shifts.data());
    }
}

void preamble_scan::divide_by_energy(simd::const_planes samples, float scale)
{
    double sum = 0;
    for (size_t i = 0; i < block(); i++) {
        sum += std::norm(simd::load(samples, i) * scale);
        d_running[i + 1] = sum;
    }
    std::fill(d_energies.begin(), d_energies.end(), precision);
    for (const preamble::stretch& each : d_preamble.stretches())
        for (size_t lag = 0, at = each.first; lag < lags(); lag++, at += d_stride)
            d_energies[lag] += d_running[at + each.count] - d_running[at];
    const auto known = static_cast<float>(d_preamble.known());
    for (size_t lag = 0; lag < lags(); lag++)
        d_shares[lag] /= known * static_cast<float>(d_energies[lag]);
}

} // namespace gr::sparsetap::kernel
