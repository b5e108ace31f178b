// SPDX-License-Identifier: GPL-3.0-or-later
#include "spectra.h"

#include "arrays.h"
#include "eight.h"
#include "vectorised.h"

namespace gr::sparsetap::simd::spectra {
namespace {

template <bool Conjugate, bool Add>
[[gnu::always_inline]] inline void
multiply(const bin* a, const bin* b, float scale, size_t bins, bin* out)
{
    size_t i = 0;
    for (; i + 4 <= bins; i += 4) {
        eight x;
        eight y;
        load(a + i, x);
        load(b + i, y);
        multiply_pairs<Conjugate>(x, y, y);
        if (Add) {
            load(out + i, x);
            y = x + scale * y;
        }
        store(y, out + i);
    }
    for (; i < bins; i++) {
        const bin term = (Conjugate ? std::conj(a[i]) : a[i]) * b[i];
        out[i] = Add ? out[i] + scale * term : term;
    }
}

} // namespace

SPARSETAP_VECTORISED
void product(const bin* a, const bin* b, size_t bins, bin* out)
{
    multiply<false, false>(a, b, 1, bins, out);
}

SPARSETAP_VECTORISED
void cross(const bin* a, const bin* b, size_t bins, bin* out)
{
    multiply<true, false>(a, b, 1, bins, out);
}

SPARSETAP_VECTORISED
void add_product(const bin* a, const bin* b, float scale, size_t bins, bin* out)
{
    multiply<false, true>(a, b, scale, bins, out);
}

SPARSETAP_VECTORISED
void add_cross(const bin* a, const bin* b, float scale, size_t bins, bin* out)
{
    multiply<true, true>(a, b, scale, bins, out);
}

void add(const bin* in, size_t bins, bin* out)
{
    const planes sum{ reinterpret_cast<float*>(out) };
    mix(1, { reinterpret_cast<const float*>(in) }, 1, sum, 2 * bins, sum);
}

SPARSETAP_VECTORISED
void add_weighted(const bin* in, float scale, const float* weights, size_t bins, bin* out)
{
    size_t i = 0;
    for (; i + 8 <= bins; i += 8) {
        eight w;
        load(weights + i, w);
        w *= scale;
        const eight halves[2] = { { w[0], w[0], w[1], w[1], w[2], w[2], w[3], w[3] },
                                  { w[4], w[4], w[5], w[5], w[6], w[6], w[7], w[7] } };
        for (size_t half = 0; half < 2; half++) {
            eight x;
            eight y;
            load(in + i + 4 * half, x);
            load(out + i + 4 * half, y);
            store(y + halves[half] * x, out + i + 4 * half);
        }
    }
    for (; i < bins; i++)
        out[i] += scale * weights[i] * in[i];
}

SPARSETAP_VECTORISED
void weigh(const float* weights, size_t bins, bin* values)
{
    auto* parts = reinterpret_cast<float*>(values);
#pragma omp simd
    for (size_t i = 0; i < bins; i++) {
        parts[2 * i] *= weights[i];
        parts[2 * i + 1] *= weights[i];
    }
}

SPARSETAP_VECTORISED
void add_power(const bin* in, float scale, size_t bins, float* out)
{
    const auto* x = reinterpret_cast<const float*>(in);
#pragma omp simd
    for (size_t i = 0; i < bins; i++)
        out[i] += scale * (x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1]);
}

SPARSETAP_VECTORISED
void power_over(const float* base, const bin* in, float scale, size_t bins, bin* out)
{
    const auto* x = reinterpret_cast<const float*>(in);
    auto* y = reinterpret_cast<float*>(out);
#pragma omp simd
    for (size_t i = 0; i < bins; i++) {
        y[2 * i] = base[i] + scale * (x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1]);
        y[2 * i + 1] = 0;
    }
}

} // namespace gr::sparsetap::simd::spectra
