// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>

namespace gr::sparsetap::simd {

/// The sum and the energy of a stream. Each value has its lane by its number, so the
/// pieces in which the stream comes change no bit.
class running_sums
{
public:
    void add(const float* values, size_t count);

    /// Of the values at even places, and of those at odd ones.
    std::complex<float> sums() const;
    float energy() const;

private:
    static constexpr size_t lanes = 16;
    std::array<float, lanes> d_sums{};
    std::array<float, lanes> d_squares{};
    size_t d_lane = 0;
};

} // namespace gr::sparsetap::simd
