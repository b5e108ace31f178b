// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <vector>

namespace gr::sparsetap::simd {

/// One radix-4 step of decimation in frequency, in place: what remains of a transform of
/// `size` points is four of a quarter that size, side by side.
class radix_pass
{
public:
    /// `size` is a multiple of 16.
    explicit radix_pass(size_t size);

    size_t size() const { return 4 * d_quarter; }

    /// On `size` interleaved values.
    void forward(float* values) const;
    void inverse(float* values) const;

private:
    size_t d_quarter;
    /// For every four points: their twiddles, the squares of those, and the cubes.
    std::vector<std::complex<float>> d_twiddles;
};

} // namespace gr::sparsetap::simd
