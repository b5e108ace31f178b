// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/backend.h"

#include <array>
#include <complex>

namespace gr::sparsetap::kernel {

/// A short prediction-error filter A that flattens the spectrum of the input.
///
/// Applied to a window's errors, it turns the hyperslabs of a coloured input into nearly
/// orthogonal ones. The channel is unchanged, since filters commute. Where the errors are
/// strongly coloured it flattens those too, which notches out a narrow interferer.
class whitener
{
public:
    static constexpr size_t order = 8;
    using coefficients = std::array<std::complex<double>, order + 1>;

    whitener(size_t rows, bool complex, const simd::backend& backend);

    /// Learns from each row's newest input and its error; `fresh` rows are new.
    void learn(simd::const_planes input, simd::const_planes errors, size_t fresh);

    /// A^H A values, valid until the next call.
    simd::const_planes weigh(simd::const_planes values);

    /// ||A values||^2
    float energy(simd::const_planes values);

    void reset();

private:
    size_t d_rows;
    const simd::backend& d_backend;
    coefficients d_input_correlation{};
    coefficients d_error_correlation{};
    size_t d_seen = 0;
    size_t d_unseen = 0;
    bool d_needed = false;
    simd::sparse_vector d_forward;
    simd::sparse_vector d_backward;
    simd::plane_buffer d_padded;
    simd::plane_buffer d_whitened;
    simd::plane_buffer d_weighed;

    void design();
    void whiten(simd::const_planes values);
};

} // namespace gr::sparsetap::kernel
