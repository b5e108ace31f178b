// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstddef>

/// Products of spectra, bin by bin. An output may be the same array as an input.
namespace gr::sparsetap::simd::spectra {

using bin = std::complex<float>;

/// out = a b, and out = conj(a) b
void product(const bin* a, const bin* b, size_t bins, bin* out);
void cross(const bin* a, const bin* b, size_t bins, bin* out);
/// out += scale a b, and out += scale conj(a) b
void add_product(const bin* a, const bin* b, float scale, size_t bins, bin* out);
void add_cross(const bin* a, const bin* b, float scale, size_t bins, bin* out);

/// out += in
void add(const bin* in, size_t bins, bin* out);
/// out += scale weights in
void add_weighted(
    const bin* in, float scale, const float* weights, size_t bins, bin* out);
/// out += scale |in|^2
void add_power(const bin* in, float scale, size_t bins, float* out);
/// out = base + scale |in|^2
void power_over(const float* base, const bin* in, float scale, size_t bins, bin* out);
/// values *= weights
void weigh(const float* weights, size_t bins, bin* values);

} // namespace gr::sparsetap::simd::spectra
