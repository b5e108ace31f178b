// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>
#include <vector>

/// Values between the samples of a signal that keeps clear of the band's edges.
namespace gr::sparsetap::kernel::interpolation {

/// Samples used on each side.
constexpr int reach = 24;
/// In cycles per sample. Delays are measured on the frequencies within this.
constexpr double band_edge = 0.4;

struct weights {
    int64_t first; ///< the sample that `values[0]` multiplies
    std::array<float, 2 * reach> values;
};

/// Good to -80 dB for frequencies within 0.445 cycles per sample.
weights weights_at(double position);

/// `samples` must extend `reach` beyond the position on each side.
std::complex<double> evaluate(const weights& at, const std::complex<float>* samples);

/// A low-pass filter of 2 reach + 1 taps that leaves only those frequencies. It is flat
/// up to 0.35, and half down at the band's edge.
std::vector<float> band_limit();

} // namespace gr::sparsetap::kernel::interpolation
