// SPDX-License-Identifier: GPL-3.0-or-later
#include "spectra.h"

#include "kernel/support/scalars.h"
#include "simd/arrays.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// The imaginary part of a is multiplied by `sign`.
SPARSETAP_VECTORISED
void add_signed_product(
    const float* a, float sign, const float* b, float scale, size_t bins, float* out)
{
#pragma omp simd
    for (size_t i = 0; i < bins; i++) {
        const float re = scale * a[2 * i];
        const float im = (sign * scale) * a[2 * i + 1];
        out[2 * i] += re * b[2 * i] - im * b[2 * i + 1];
        out[2 * i + 1] += re * b[2 * i + 1] + im * b[2 * i];
    }
}

} // namespace

void spectra::add(const bin* in, size_t bins, bin* out)
{
    const simd::planes sum{ as_floats(out) };
    simd::mix(1, { as_floats(in) }, 1, sum, 2 * bins, sum);
}

SPARSETAP_VECTORISED
void spectra::add_power(const bin* in, float scale, size_t bins, float* out)
{
    const float* x = as_floats(in);
#pragma omp simd
    for (size_t i = 0; i < bins; i++)
        out[i] += scale * (x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1]);
}

SPARSETAP_VECTORISED
void spectra::add_weighted(
    const bin* in, float scale, const float* weights, size_t bins, bin* out)
{
    const float* x = as_floats(in);
    float* y = as_floats(out);
#pragma omp simd
    for (size_t i = 0; i < bins; i++) {
        const float factor = scale * weights[i];
        y[2 * i] += factor * x[2 * i];
        y[2 * i + 1] += factor * x[2 * i + 1];
    }
}

void spectra::add_product(const bin* a, const bin* b, float scale, size_t bins, bin* out)
{
    add_signed_product(as_floats(a), 1, as_floats(b), scale, bins, as_floats(out));
}

void spectra::add_cross(const bin* a, const bin* b, float scale, size_t bins, bin* out)
{
    add_signed_product(as_floats(a), -1, as_floats(b), scale, bins, as_floats(out));
}

} // namespace gr::sparsetap::kernel
