// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstddef>

namespace gr::sparsetap::kernel {

/// Sums of products of spectra, bin by bin.
namespace spectra {

using bin = std::complex<float>;

/// out += in
void add(const bin* in, size_t bins, bin* out);
/// out += scale |in|^2
void add_power(const bin* in, float scale, size_t bins, float* out);
/// out += scale weights in
void add_weighted(
    const bin* in, float scale, const float* weights, size_t bins, bin* out);
/// out += scale a b
void add_product(const bin* a, const bin* b, float scale, size_t bins, bin* out);
/// out += scale conj(a) b
void add_cross(const bin* a, const bin* b, float scale, size_t bins, bin* out);

} // namespace spectra

} // namespace gr::sparsetap::kernel
