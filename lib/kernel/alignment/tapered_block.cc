// SPDX-License-Identifier: GPL-3.0-or-later
#include "tapered_block.h"

#include "kernel/support/arguments.h"
#include "kernel/support/hann.h"
#include "simd/arrays.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// What is not finite or too large becomes zero.
SPARSETAP_VECTORISED void clean_and_centre(float* values, size_t count)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        values[i] = std::abs(values[i]) <= max_magnitude ? values[i] : 0;
    simd::remove_mean(values, count);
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
    clean_and_centre(all.re, size);
    clean_and_centre(all.im, size);
    const float rms = std::sqrt(simd::energy(all, size) / static_cast<float>(size));
    simd::multiply(all, rms > 0 ? 1 / rms : 0, d_window.data(), size, all);
    return rms;
}

} // namespace gr::sparsetap::kernel
