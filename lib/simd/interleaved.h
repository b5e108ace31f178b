// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstddef>

/// Loops on samples in GNU Radio's own layout, as VOLK takes them.
namespace gr::sparsetap::simd {

/// Makes VOLK choose its kernels now; it reads a file when it does.
void prepare_interleaved();

/// The sum of a[k] b[k].
float dot_product(const float* a, const float* b, size_t length);
std::complex<float>
dot_product(const std::complex<float>* a, const std::complex<float>* b, size_t length);

/// y += gain x
void add_scaled(std::complex<float> gain,
                const std::complex<float>* x,
                size_t length,
                std::complex<float>* y);

/// h += gain conj(x)
void add_conjugate(float gain, const float* x, size_t length, float* h);
void add_conjugate(std::complex<float> gain,
                   const std::complex<float>* x,
                   size_t length,
                   std::complex<float>* h);

/// h -= strength sign(h) / (1 + reweighting |h|)
void attract(float strength, float reweighting, size_t length, float* h);
void attract(float strength, float reweighting, size_t length, std::complex<float>* h);

} // namespace gr::sparsetap::simd
