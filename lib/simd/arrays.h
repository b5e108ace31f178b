// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "planes.h"

#include <cmath>
#include <complex>

/// Single passes over arrays, shared by both back ends. They need no padding, and an
/// output may be the same array as an input.
namespace gr::sparsetap::simd {

inline std::complex<float> load(const_planes from, size_t i)
{
    return { from.re[i], from.im ? from.im[i] : 0 };
}

inline void store(planes to, size_t i, std::complex<float> value)
{
    to.re[i] = value.real();
    if (to.im)
        to.im[i] = value.imag();
}

void zero(planes to, size_t count);
void copy(const_planes from, size_t count, planes to);

/// From and to GNU Radio's layout: floats if real, pairs of floats if complex.
void split(const float* interleaved, size_t count, planes to);
void merge(const_planes from, float scale, size_t count, float* interleaved);

/// The same, with the order of the values reversed.
void split_reversed(const float* interleaved, size_t count, planes to);
void merge_reversed(const_planes from, float scale, size_t count, float* interleaved);

/// Rebuilds the list of non-zero entries.
void list_nonzeros(sparse_vector& vector);

/// Zeroes the entries of `vector` that `pattern` does not list, and takes over its list.
void keep_entries_of(const sparse_vector& pattern, sparse_vector& vector);

/// y = a x + b y, for an x and a y that are zero where `pattern` is.
void mix_listed(const sparse_vector& pattern, float a, const_planes x, float b, planes y);

/// The greatest magnitude of a real or imaginary part, or NaN if one is.
float largest(const_planes values, size_t count);

/// False if any value is NaN or has a magnitude above the limit.
bool all_within(const float* values, size_t count, float limit);

/// Calls action(i) for each real or complex value that has such a part.
template <class T, class Action>
void for_each_beyond(const T* values, size_t count, float limit, const Action& action)
{
    constexpr size_t parts = std::is_same_v<T, float> ? 1 : 2;
    const auto* floats = reinterpret_cast<const float*>(values);
    if (all_within(floats, count * parts, limit))
        return;
    for (size_t i = 0; i < count; i++)
        if (!all_within(floats + i * parts, parts, limit))
            action(i);
}

float sum(const float* values, size_t count);
void remove_mean(float* values, size_t count);
float energy(const float* values, size_t count);
float energy(const_planes values, size_t count);

/// The sum of a[i] conj(b[i]).
std::complex<float> inner(const_planes a, const_planes b, size_t count);
/// out[m] = the sum of x[i + m] conj(x[i]), for each m below `lags`, which is at most
/// `count`.
void autocorrelate(const_planes x, size_t count, size_t lags, std::complex<float>* out);

/// out = a x + b y.
void mix(float a, const_planes x, float b, const_planes y, size_t count, planes out);

/// out = a x.
void scale(float a, const_planes x, size_t count, planes out);
/// The same for a complex factor; real values take its real part.
void rotate(std::complex<float> a, const_planes x, size_t count, planes out);

/// out = scale factors x.
void multiply(
    const_planes x, float scale, const float* factors, size_t count, planes out);

/// out = factors (x - y), with each part brought within the limit. NaN becomes the limit.
void difference(const_planes x,
                const_planes y,
                const float* factors,
                size_t count,
                planes out,
                float limit = INFINITY);

/// out += a x.
void add_scaled(std::complex<float> a, const_planes x, size_t count, planes out);
/// out += a conj(x).
void add_conjugate(std::complex<float> a, const_planes x, size_t count, planes out);

/// out = |scale x|. The scale keeps the squares within range.
void modulus(const_planes x, float scale, size_t count, float* out);

} // namespace gr::sparsetap::simd
