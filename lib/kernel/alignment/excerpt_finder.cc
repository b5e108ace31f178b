// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/excerpt_finder.h>

#include "flat_spectrum.h"
#include "kernel/support/arguments.h"
#include "kernel/support/scalars.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

/// Noise exceeds these multiples of its variance at one lag in 1e9.
constexpr float complex_threshold = 21;
constexpr float real_threshold = 37;

} // namespace

template <class T>
struct excerpt_finder<T>::transforms {
    explicit transforms(size_t count)
        : fft(count, is_complex<T>, simd::bin_order::any),
          values(count, is_complex<T>),
          bins(fft.make_spectrum()),
          of_excerpt(is_complex<T> ? 2 : 1, bins)
    {
    }

    simd::fft fft;
    simd::plane_buffer values;
    simd::spectrum bins;
    std::vector<simd::spectrum> of_excerpt; ///< by `correlation`

    void load(const T* samples, size_t count, size_t kind, double carrier = 0)
    {
        flat_spectrum(fft,
                      as_floats(samples),
                      count,
                      static_cast<correlation>(kind),
                      values.view(),
                      bins,
                      carrier);
    }
};

template <class T>
excerpt_finder<T>::excerpt_finder(int64_t length) : d_length(length)
{
    check_count("length", length, 64, 1 << 22);
    d_transforms = std::make_unique<transforms>(stretch_length());
}

template <class T>
excerpt_finder<T>::~excerpt_finder() = default;

template <class T>
void excerpt_finder<T>::hold(const T* excerpt, int64_t count, double carrier)
{
    check_count("count", count, 2, d_length);
    transforms& own = *d_transforms;
    for (size_t kind = 0; kind < own.of_excerpt.size(); kind++) {
        own.load(excerpt, count, kind, kind == 0 ? carrier : 0);
        own.of_excerpt[kind].swap(own.bins);
    }
}

template <class T>
std::optional<int64_t> excerpt_finder<T>::find(const T* stretch)
{
    transforms& own = *d_transforms;
    const auto lags = static_cast<size_t>(places());
    const float threshold = is_complex<T> ? complex_threshold : real_threshold;
    float* sizes = own.values.view().re;
    for (size_t kind = 0; kind < own.of_excerpt.size(); kind++) {
        own.load(stretch, stretch_length(), kind);
        own.fft.correlate(own.of_excerpt[kind], own.bins);
        own.fft.read(0, lags, own.values.view());
        simd::modulus(own.values.view(), 1, lags, sizes);
        const float highest = simd::largest({ sizes }, lags);
        const float variance = simd::energy(sizes, lags) / static_cast<float>(lags);
        if (highest * highest > threshold * variance)
            return std::find(sizes, sizes + lags, highest) - sizes;
    }
    return {};
}

template class excerpt_finder<float>;
template class excerpt_finder<std::complex<float>>;

} // namespace gr::sparsetap::kernel
