// SPDX-License-Identifier: GPL-3.0-or-later
#include "decision_feedback.h"

#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// Rotates the two so that `other` begins with a zero. `column` begins with a real value.
SPARSETAP_VECTORISED
void rotate_into(simd::planes column, simd::planes other, size_t count)
{
    const float inverse =
        1 / std::sqrt(column.re[0] * column.re[0] + std::norm(simd::load(other, 0)));
    const float keep = column.re[0] * inverse;
    const float re = other.re[0] * inverse;
    const float im = other.im[0] * inverse;
#pragma omp simd
    for (size_t m = 0; m < count; m++) {
        const float a_re = column.re[m];
        const float a_im = column.im[m];
        const float b_re = other.re[m];
        const float b_im = other.im[m];
        column.re[m] = keep * a_re + re * b_re + im * b_im;
        column.im[m] = keep * a_im + re * b_im - im * b_re;
        other.re[m] = keep * b_re - re * a_re + im * a_im;
        other.im[m] = keep * b_im - re * a_im - im * a_re;
    }
}

} // namespace

decision_feedback::decision_feedback(size_t samples_per_symbol,
                                     size_t most_spread,
                                     size_t most_decided)
    : d_sps(samples_per_symbol),
      d_stride(simd::padded(most_spread)),
      d_generators(d_sps, simd::plane_buffer(2 * d_stride + most_decided, true)),
      d_column(d_stride, true),
      d_columns(most_decided * d_stride, true),
      d_matched(2 * d_stride + most_decided, true),
      d_decided(d_stride + most_decided, true)
{
}

void decision_feedback::prepare(simd::const_planes response,
                                size_t spread,
                                simd::const_planes heard,
                                size_t count,
                                float noise)
{
    d_spread = spread;
    d_count = d_left = count;
    d_noise = noise;
    // Whole vectors are faster than their remainders.
    const size_t width = simd::padded(spread);
    const size_t unknowns = spread + count;
    for (size_t phase = 0; phase < d_sps; phase++) {
        const simd::planes generator = d_generators[phase].view();
        simd::zero(generator, unknowns + width);
        for (size_t m = 0; m < spread; m++)
            simd::store(generator, m, std::conj(simd::load(response, m * d_sps + phase)));
    }
    const simd::planes matched = d_matched.view();
    simd::zero(matched + unknowns, width);
    for (size_t i = 0; i < unknowns; i++)
        simd::store(matched,
                    i,
                    simd::inner(heard + (unknowns - 1 - i) * d_sps,
                                response,
                                std::min(i + 1, spread) * d_sps));

    const simd::planes column = d_column.view();
    simd::zero(column, width);
    column.re[0] = std::sqrt(noise);
    for (size_t i = 0; i < unknowns; i++) {
        for (simd::plane_buffer& generator : d_generators)
            rotate_into(column, generator.view() + i, width);
        const std::complex<float> solved = simd::load(matched, i) / column.re[0];
        simd::add_scaled(-solved, column, width, matched + i);
        simd::store(matched, i, solved);
        if (i >= spread)
            simd::copy(column, spread, d_columns.view() + (i - spread) * d_stride);
    }
    simd::zero(d_decided.view(), count + spread);
}

std::complex<float> decision_feedback::next() const
{
    const size_t at = d_left - 1;
    const simd::const_planes column = d_columns.view() + at * d_stride;
    const std::complex<float> past = simd::inner(
        d_decided.view() + d_left, column + 1, std::min(d_spread - 1, d_count - d_left));
    const float pivot = column.re[0];
    const float signal = std::max(pivot * pivot - d_noise, d_noise / 100);
    return (simd::load(d_matched.view(), d_spread + at) - past) * (pivot / signal);
}

void decision_feedback::feed_back(std::complex<float> decided)
{
    simd::store(d_decided.view(), --d_left, decided);
}

} // namespace gr::sparsetap::kernel
