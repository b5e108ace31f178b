// SPDX-License-Identifier: GPL-3.0-or-later
#include "interleaved.h"

#include "arrays.h"
#include "vectorised.h"

#include <volk/volk.h>

#include <cmath>
#include <mutex>

// All calls are to VOLK's unaligned kernels: its dispatcher would round by address.
namespace gr::sparsetap::simd {

using complex = std::complex<float>;

void prepare_interleaved()
{
    static std::once_flag once;
    std::call_once(once, [] {
        complex value;
        const float real = 0;
        dot_product(&real, &real, 1);
        add_conjugate(dot_product(&value, &value, 1), &value, 1, &value);
    });
}

float dot_product(const float* a, const float* b, size_t length)
{
    float sum = 0;
    volk_32f_x2_dot_prod_32f_u(&sum, a, b, static_cast<unsigned>(length));
    return sum;
}

complex dot_product(const complex* a, const complex* b, size_t length)
{
    complex sum;
    volk_32fc_x2_dot_prod_32fc_u(&sum, a, b, static_cast<unsigned>(length));
    return sum;
}

void add_conjugate(float gain, const float* x, size_t length, float* h)
{
    mix(gain, { x }, 1, { h }, length, { h });
}

void add_conjugate(complex gain, const complex* x, size_t length, complex* h)
{
    const auto count = static_cast<unsigned>(length);
#if __has_include(<volk/volk_32fc_x2_s32fc_multiply_conjugate_add2_32fc.h>)
    volk_32fc_x2_s32fc_multiply_conjugate_add2_32fc_u(h, h, x, &gain, count);
#else
    volk_32fc_x2_s32fc_multiply_conjugate_add_32fc_u(h, h, x, gain, count);
#endif
}

SPARSETAP_VECTORISED
void attract(float strength, float reweighting, size_t length, float* h)
{
#pragma omp simd
    for (size_t k = 0; k < length; k++) {
        const float pull = strength / (1 + reweighting * std::abs(h[k]));
        h[k] -= h[k] == 0 ? 0 : std::copysign(pull, h[k]);
    }
}

SPARSETAP_VECTORISED
void attract(float strength, float reweighting, size_t length, complex* h)
{
    auto* parts = reinterpret_cast<float*>(h);
#pragma omp simd
    for (size_t k = 0; k < length; k++) {
        const float re = parts[2 * k];
        const float im = parts[2 * k + 1];
        const float power = re * re + im * im;
        const float share = strength / (std::sqrt(power) + reweighting * power);
        const float kept = power > 0 ? 1 - share : 1;
        parts[2 * k] = re * kept;
        parts[2 * k + 1] = im * kept;
    }
}

SPARSETAP_VECTORISED
void add_scaled(std::complex<float> gain,
                const std::complex<float>* x,
                size_t length,
                std::complex<float>* y)
{
#pragma omp simd
    for (size_t k = 0; k < length; k++)
        y[k] += gain * x[k];
}

} // namespace gr::sparsetap::simd
