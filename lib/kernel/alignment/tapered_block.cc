// SPDX-License-Identifier: GPL-3.0-or-later
#include "tapered_block.h"

#include "kernel/support/arguments.h"
#include "kernel/support/hann.h"
#include "simd/arrays.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// Also zeroes what is not finite or too large.
SPARSETAP_VECTORISED void remove_mean(float* values, size_t count)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        values[i] = std::abs(values[i]) <= max_magnitude ? values[i] : 0;
    const float mean = simd::sum(values, count) / static_cast<float>(count);
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        values[i] -= mean;
}

} // namespace

tapered_block::tapered_block(size_t size, bool complex)
    : d_size(size), d_complex(complex), d_window(size), d_values(size, true)
{
    for (size_t i = 0; i < size; i++)
        d_window[i] = hann(i, size);
}

float tapered_block::load(const float* samples)
{
    const size_t size = d_size;
    const simd::planes all = values();
    simd::split(samples, size, { all.re, d_complex ? all.im : nullptr });
    if (!d_complex)
        std::fill_n(all.im, size, 0.0F);
    remove_mean(all.re, size);
    remove_mean(all.im, size);
    const float rms = std::sqrt(simd::energy(all, size) / static_cast<float>(size));
    simd::multiply(all, rms > 0 ? 1 / rms : 0, d_window.data(), size, all);
    return rms;
}

} // namespace gr::sparsetap::kernel
