// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/planes.h"

#include <array>
#include <complex>

namespace gr::sparsetap::kernel {

constexpr size_t num_terms = 7;
using term_planes = std::array<simd::planes, num_terms>;
/// Row m makes term m of one basis out of the input and the terms of another.
using term_mixture =
    std::array<std::array<std::complex<float>, 1 + num_terms>, num_terms>;

/// Space for the terms of a run of samples.
class term_buffer
{
public:
    term_buffer(size_t count, bool complex)
        : d_pitch(simd::padded(count) + simd::max_lanes),
          d_values(num_terms * d_pitch, complex)
    {
    }
    term_planes view()
    {
        term_planes terms;
        for (size_t m = 0; m < num_terms; m++)
            terms[m] = d_values.view() + m * d_pitch;
        return terms;
    }

private:
    size_t d_pitch;
    simd::plane_buffer d_values;
};

/// Functions of one input sample that together model a modulator and an amplifier. They
/// are mixtures of monomials, and all zero until they are fitted.
class term_basis
{
public:
    /// A constant, the input, and one for each term.
    static constexpr size_t monomials = 2 + num_terms;
    using coefficients =
        std::array<std::array<std::complex<float>, monomials>, num_terms>;

    /// Larger samples have the terms of one this large. Zero until fitted.
    float limit() const { return d_limit; }
    void evaluate(simd::const_planes x, size_t count, const term_planes& terms) const;

private:
    friend class basis_fitter;
    float d_limit = 0;
    float d_power = 0; ///< of the samples that it was fitted to, in units of the limit
    coefficients d_mix{};
};

/// Makes terms that, on given samples, have the input's power and are uncorrelated with
/// it and with each other.
class basis_fitter
{
public:
    /// If `centred`, the terms have no mean either.
    basis_fitter(size_t max_samples, bool complex, bool centred);

    /// Whether a refit with the same limit would give much the same terms.
    bool still_suits(simd::const_planes samples, size_t count, const term_basis& basis);

    /// Replaces `basis`, and returns its old terms in the new ones.
    term_mixture
    refit(simd::const_planes samples, size_t count, float limit, term_basis& basis);

private:
    bool d_complex;
    bool d_centred;
    simd::plane_buffer d_constant;
    simd::plane_buffer d_input;
    term_buffer d_terms;
    term_buffer d_old_terms;

    size_t take_samples(simd::const_planes samples, size_t count, float limit);
    term_basis::coefficients decorrelate(size_t count);
};

} // namespace gr::sparsetap::kernel
