// SPDX-License-Identifier: GPL-3.0-or-later
#include "record_sums.h"

#include <algorithm>

namespace gr::sparsetap::kernel {
namespace {

/// Shorter transforms would spend much of their time on the overlap.
constexpr size_t least_transform = 4096;

} // namespace

record_sums::record_sums(size_t num_taps)
    : num_taps(num_taps),
      tail(num_taps - 1),
      d_fft(std::max(least_transform, 4 * num_taps), true),
      d_auto_bins(d_fft.size()),
      d_cross_bins(d_fft.size())
{
}

void record_sums::add(const std::complex<float>* input,
                      const std::complex<float>* desired,
                      size_t count)
{
    const size_t past = tail.size();
    values piece(d_fft.size());
    simd::spectrum with_past = d_fft.make_spectrum();
    simd::spectrum bins = with_past;
    while (count > 0) {
        const size_t part = std::min(count, d_fft.size() - past);
        const auto correlate_with_input = [&](sums& to) {
            d_fft.forward(piece.data(), past + part, bins);
            for (size_t bin = 0; bin < to.size(); bin++)
                to[bin] += std::complex<double>(bins[bin]) *
                           std::complex<double>(std::conj(with_past[bin]));
        };
        std::copy(tail.begin(), tail.end(), piece.data());
        std::copy_n(input, part, &piece[past]);
        d_fft.forward(piece.data(), past + part, with_past);
        std::copy_n(&piece[part], past, tail.data());
        std::fill_n(piece.data(), past, 0);
        correlate_with_input(d_auto_bins);

        const size_t unused = std::min(part, past - head.size());
        head.insert(head.end(), input, input + unused);
        std::fill_n(&piece[past], unused, 0);
        std::copy(desired + unused, desired + part, piece.data() + past + unused);
        correlate_with_input(d_cross_bins);
        for (size_t i = 0; i < part; i++) {
            const std::complex<double> row = piece[past + i];
            input_sum += input[i];
            desired_sum += row;
            desired_energy += std::norm(row);
        }
        samples += part;
        input += part;
        desired += part;
        count -= part;
    }
}

record_sums::sums record_sums::to_lags(const sums& bins)
{
    double largest = 1e-300;
    for (const auto bin : bins)
        largest = std::max(largest, std::abs(bin));
    simd::spectrum scaled = d_fft.make_spectrum();
    for (size_t bin = 0; bin < bins.size(); bin++)
        scaled[bin] = std::complex<float>(bins[bin] / largest);
    d_fft.inverse(scaled);
    sums lags(d_fft.result(), d_fft.result() + num_taps);
    for (auto& lag : lags)
        lag *= largest / static_cast<double>(bins.size());
    return lags;
}

record_sums::sums record_sums::autocorrelation() { return to_lags(d_auto_bins); }

record_sums::sums record_sums::cross_correlation() { return to_lags(d_cross_bins); }

} // namespace gr::sparsetap::kernel
