// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include "eight.h"
#include "largest.h"
#include "vectorised.h"

#include <cmath>
#include <cstring>

namespace gr::sparsetap::simd {
namespace {

[[gnu::always_inline]] inline void
mix(float a, const float* x, float b, const float* y, size_t count, float* out)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        out[i] = a * x[i] + b * y[i];
}

[[gnu::always_inline]] inline void
multiply(const float* x, float scale, const float* factors, size_t count, float* out)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        out[i] = x[i] * (scale * factors[i]);
}

[[gnu::always_inline]] inline void difference(const float* x,
                                              const float* y,
                                              const float* factors,
                                              size_t count,
                                              float* out,
                                              float limit)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        const float value = factors[i] * (x[i] - y[i]);
        const float capped = value < limit ? value : limit;
        out[i] = capped > -limit ? capped : -limit;
    }
}

template <class Sum>
[[gnu::always_inline]] inline void add_product(const float* a, const float* b, Sum& sum)
{
    Sum x;
    Sum y;
    load(a, x);
    load(b, y);
    sum += x * y;
}

SPARSETAP_VECTORISED
float dot(const float* a, const float* b, size_t count)
{
    return sum_terms(count, [=](size_t i, auto& sum) { add_product(a + i, b + i, sum); });
}

/// The partial sums of a complex inner product.
struct inner_sum {
    eight re_re{};
    eight im_im{};
    eight im_re{};
    eight re_im{};

    [[gnu::always_inline]] void add(const_planes a, const_planes b, size_t i)
    {
        add_product(a.re + i, b.re + i, re_re);
        add_product(a.im + i, b.im + i, im_im);
        add_product(a.im + i, b.re + i, im_re);
        add_product(a.re + i, b.im + i, re_im);
    }

    /// Adds the products from `i` on.
    [[gnu::always_inline]] std::complex<float>
    finish(const_planes a, const_planes b, size_t i, size_t count)
    {
        for (; i + 8 <= count; i += 8)
            add(a, b, i);
        float re = total(re_re + im_im);
        float im = total(im_re - re_im);
        for (; i < count; i++) {
            re += a.re[i] * b.re[i] + a.im[i] * b.im[i];
            im += a.im[i] * b.re[i] - a.re[i] * b.im[i];
        }
        return { re, im };
    }
};

template <bool Reverse>
[[gnu::always_inline]] inline void
split_in_order(const float* __restrict interleaved, size_t count, planes to)
{
    float* __restrict re = to.re;
    float* __restrict im = to.im;
    if (!im) {
        for (size_t i = 0; i < count; i++)
            re[Reverse ? count - 1 - i : i] = interleaved[i];
        return;
    }
    for (size_t i = 0; i < count; i++) {
        re[Reverse ? count - 1 - i : i] = interleaved[2 * i];
        im[Reverse ? count - 1 - i : i] = interleaved[2 * i + 1];
    }
}

template <bool Reverse>
[[gnu::always_inline]] inline void merge_in_order(const_planes from,
                                                  float scale,
                                                  size_t count,
                                                  float* __restrict interleaved)
{
    if (!from.im) {
        for (size_t i = 0; i < count; i++)
            interleaved[i] = scale * from.re[Reverse ? count - 1 - i : i];
        return;
    }
    for (size_t i = 0; i < count; i++) {
        interleaved[2 * i] = scale * from.re[Reverse ? count - 1 - i : i];
        interleaved[2 * i + 1] = scale * from.im[Reverse ? count - 1 - i : i];
    }
}

} // namespace

void zero(planes to, size_t count)
{
    std::fill_n(to.re, count, 0.0F);
    if (to.im)
        std::fill_n(to.im, count, 0.0F);
}

void copy(const_planes from, size_t count, planes to)
{
    std::memmove(to.re, from.re, count * sizeof(float));
    if (to.im)
        std::memmove(to.im, from.im, count * sizeof(float));
}

SPARSETAP_VECTORISED
void split(const float* interleaved, size_t count, planes to)
{
    split_in_order<false>(interleaved, count, to);
}

SPARSETAP_VECTORISED
void split_reversed(const float* interleaved, size_t count, planes to)
{
    split_in_order<true>(interleaved, count, to);
}

SPARSETAP_VECTORISED
void merge(const_planes from, float scale, size_t count, float* interleaved)
{
    merge_in_order<false>(from, scale, count, interleaved);
}

SPARSETAP_VECTORISED
void merge_reversed(const_planes from, float scale, size_t count, float* interleaved)
{
    merge_in_order<true>(from, scale, count, interleaved);
}

SPARSETAP_VECTORISED
void list_nonzeros(sparse_vector& vector)
{
    const const_planes values = vector.values.view();
    const float* other = values.im ? values.im : values.re;
    int32_t* index = vector.index.data();
    size_t found = 0;
    // Most runs of a sparse vector are all zero.
    for (size_t first = 0; first < vector.length; first += max_lanes) {
        const auto is_set = [&](size_t i) {
            return ((bits_of(values.re[first + i]) | bits_of(other[first + i])) &
                    INT32_MAX) != 0;
        };
        int32_t set = 0;
        for (size_t i = 0; i < max_lanes; i++)
            set += is_set(i);
        const size_t count = std::min(max_lanes, vector.length - first);
        for (size_t i = 0; set > 0 && i < count; i++) {
            index[found] = static_cast<int32_t>(first + i);
            found += is_set(i);
        }
    }
    vector.nonzeros = found;
}

void keep_entries_of(const sparse_vector& pattern, sparse_vector& vector)
{
    size_t kept = 0;
    for (size_t i = 0; i < pattern.nonzeros; i++) {
        const size_t next = pattern.index[i];
        if (next > kept)
            zero(vector.values.view() + kept, next - kept);
        kept = next + 1;
    }
    zero(vector.values.view() + kept, vector.length - kept);
    std::copy_n(pattern.index.data(), pattern.nonzeros, vector.index.data());
    vector.nonzeros = pattern.nonzeros;
}

void mix_listed(const sparse_vector& pattern, float a, const_planes x, float b, planes y)
{
    if (pattern.nonzeros * max_lanes > pattern.length) {
        mix(a, x, b, y, pattern.length, y);
        return;
    }
    for (size_t i = 0; i < pattern.nonzeros; i++) {
        const size_t k = pattern.index[i];
        store(y, k, a * load(x, k) + b * load(y, k));
    }
}

SPARSETAP_VECTORISED
float largest(const_planes values, size_t count) { return largest_inline(values, count); }

bool all_within(const float* values, size_t count, float limit)
{
    return largest({ values }, count) <= limit;
}

SPARSETAP_VECTORISED
float sum(const float* values, size_t count)
{
    return sum_terms(count, [=](size_t i, auto& all) {
        auto value = all;
        load(values + i, value);
        all += value;
    });
}

SPARSETAP_VECTORISED
void remove_mean(float* values, size_t count)
{
    const float mean = sum(values, count) / static_cast<float>(count);
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        values[i] -= mean;
}

float energy(const float* values, size_t count) { return dot(values, values, count); }

SPARSETAP_VECTORISED
float energy(const_planes values, size_t count)
{
    if (!values.im)
        return energy(values.re, count);
    return sum_terms(count, [=](size_t i, auto& sum) {
        add_product(values.re + i, values.re + i, sum);
        add_product(values.im + i, values.im + i, sum);
    });
}

SPARSETAP_VECTORISED
std::complex<float> inner(const_planes a, const_planes b, size_t count)
{
    if (!a.im)
        return dot(a.re, b.re, count);
    return inner_sum().finish(a, b, 0, count);
}

SPARSETAP_VECTORISED
void autocorrelate(const_planes x, size_t count, size_t lags, std::complex<float>* out)
{
    // As many as fit the registers. They share the loads of the earlier factor.
    constexpr size_t together = 3;
    size_t lag = 0;
    for (; x.im && lag + together <= lags; lag += together) {
        inner_sum sums[together];
        size_t i = 0;
        for (; i + 8 + lag + together - 1 <= count; i += 8)
            for (size_t k = 0; k < together; k++)
                sums[k].add(x + (lag + k), x, i);
        for (size_t k = 0; k < together; k++)
            out[lag + k] = sums[k].finish(x + (lag + k), x, i, count - lag - k);
    }
    for (; lag < lags; lag++)
        out[lag] = inner(x + lag, x, count - lag);
}

SPARSETAP_VECTORISED
void mix(float a, const_planes x, float b, const_planes y, size_t count, planes out)
{
    mix(a, x.re, b, y.re, count, out.re);
    if (out.im)
        mix(a, x.im, b, y.im, count, out.im);
}

SPARSETAP_VECTORISED
void scale(float a, const_planes x, size_t count, planes out)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        out.re[i] = a * x.re[i];
    if (!out.im)
        return;
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        out.im[i] = a * x.im[i];
}

SPARSETAP_VECTORISED
void rotate(std::complex<float> a, const_planes x, size_t count, planes out)
{
    const float a_re = a.real();
    const float a_im = a.imag();
    if (!out.im) {
        scale(a_re, x, count, out);
        return;
    }
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        const float re = a_re * x.re[i] - a_im * x.im[i];
        const float im = a_re * x.im[i] + a_im * x.re[i];
        out.re[i] = re;
        out.im[i] = im;
    }
}

SPARSETAP_VECTORISED
void multiply(const_planes x, float scale, const float* factors, size_t count, planes out)
{
    multiply(x.re, scale, factors, count, out.re);
    if (out.im)
        multiply(x.im, scale, factors, count, out.im);
}

SPARSETAP_VECTORISED
void difference(const_planes x,
                const_planes y,
                const float* factors,
                size_t count,
                planes out,
                float limit)
{
    difference(x.re, y.re, factors, count, out.re, limit);
    if (out.im)
        difference(x.im, y.im, factors, count, out.im, limit);
}

SPARSETAP_VECTORISED
void add_scaled(std::complex<float> a, const_planes x, size_t count, planes out)
{
    const float a_re = a.real();
    const float a_im = a.imag();
    if (!out.im) {
        mix(a_re, x.re, 1, out.re, count, out.re);
        return;
    }
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        out.re[i] += a_re * x.re[i] - a_im * x.im[i];
        out.im[i] += a_im * x.re[i] + a_re * x.im[i];
    }
}

SPARSETAP_VECTORISED
void add_conjugate(std::complex<float> a, const_planes x, size_t count, planes out)
{
    const float a_re = a.real();
    const float a_im = a.imag();
    if (!out.im) {
        mix(a_re, x.re, 1, out.re, count, out.re);
        return;
    }
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        out.re[i] += a_re * x.re[i] + a_im * x.im[i];
        out.im[i] += a_im * x.re[i] - a_re * x.im[i];
    }
}

SPARSETAP_VECTORISED
void modulus(const_planes x, float scale, size_t count, float* out)
{
    if (!x.im) {
#pragma omp simd
        for (size_t i = 0; i < count; i++)
            out[i] = std::abs(scale * x.re[i]);
        return;
    }
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        const float re = scale * x.re[i];
        const float im = scale * x.im[i];
        out[i] = std::sqrt(re * re + im * im);
    }
}

} // namespace gr::sparsetap::simd
