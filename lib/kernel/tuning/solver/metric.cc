// SPDX-License-Identifier: GPL-3.0-or-later
#include "metric.h"

#include "simd/arrays.h"
#include "simd/eight.h"
#include "simd/vectorised.h"

#include <numeric>
#include <utility>

namespace gr::sparsetap::kernel {
namespace {

constexpr double loading = curvature::loading;

/// Turns the lower triangle of a Hermitian matrix into the inverse of its Cholesky
/// factor, by elimination in place.
SPARSETAP_VECTORISED
void invert_factor(metric::matrix& re, metric::matrix& im, size_t size, bool complex)
{
    alignas(64) metric::matrix::value_type pivot_re{};
    alignas(64) metric::matrix::value_type pivot_im{};
    for (size_t i = 0; i < size; i++) {
        const double pivot = std::max(re[i][i], loading);
        re[i][i] = 1;
        im[i][i] = 0;
        pivot_re = re[i];
        pivot_im = im[i];
        for (size_t j = i + 1; j < size; j++) {
            pivot_re[j] = std::exchange(re[j][i], 0);
            pivot_im[j] = -std::exchange(im[j][i], 0);
        }
        const double inverse = 1 / pivot;
        for (size_t j = i + 1; j < size; j++) {
            const double f_re = pivot_re[j] * inverse;
            const double f_im = -pivot_im[j] * inverse;
            // Whole vectors: what lands above the diagonal is never read.
            for (size_t c = 0; c <= j; c += 8) {
                if (!complex) {
#pragma omp simd
                    for (size_t l = 0; l < 8; l++)
                        re[j][c + l] -= f_re * pivot_re[c + l];
                    continue;
                }
#pragma omp simd
                for (size_t l = 0; l < 8; l++) {
                    re[j][c + l] -= f_re * pivot_re[c + l] - f_im * pivot_im[c + l];
                    im[j][c + l] -= f_re * pivot_im[c + l] + f_im * pivot_re[c + l];
                }
            }
        }
        const double scale = std::sqrt(inverse);
        for (size_t c = 0; c <= i; c++) {
            re[i][c] *= scale;
            im[i][c] *= scale;
        }
    }
}

/// out += U^H U g for rows `first` to `size` of a triangular block U.
SPARSETAP_VECTORISED
void apply_block(simd::const_planes u,
                 size_t stride,
                 size_t first,
                 size_t size,
                 simd::const_planes g,
                 simd::planes out)
{
    using simd::eight;
    for (size_t i = first; i < size; i++, u = u + stride) {
        eight u_re;
        eight u_im{};
        eight re;
        eight im{};
        const auto fetch = [&](simd::const_planes values, size_t c)
            __attribute__((always_inline))
        {
            simd::load(u.re + c, u_re);
            simd::load(values.re + c, re);
            if (g.im) {
                simd::load(u.im + c, u_im);
                simd::load(values.im + c, im);
            }
        };
        eight sum_re{};
        eight sum_im{};
        for (size_t c = 0; c <= i; c += 8) {
            fetch(g, c);
            sum_re += u_re * re - u_im * im;
            sum_im += u_re * im + u_im * re;
        }
        const float row_re = simd::total(sum_re);
        const float row_im = simd::total(sum_im);
        for (size_t c = 0; c <= i; c += 8) {
            fetch(out, c);
            simd::store(re + (row_re * u_re + row_im * u_im), out.re + c);
            if (g.im)
                simd::store(im + (row_im * u_re - row_re * u_im), out.im + c);
        }
    }
}

} // namespace

metric::metric(size_t num_taps, bool complex, bool has_streams)
    : d_complex(complex),
      d_factor(num_taps * max_block, complex),
      d_variance(num_taps),
      d_order(num_taps),
      d_ordered_in(has_streams ? num_taps + max_block : 0, complex),
      d_ordered_out(d_ordered_in)
{
}

void metric::factor(const curvature& model, const tap_list& taps)
{
    d_count = taps.count;
    d_block = model.reach();
    d_is_reordered = model.has_relatives();
    if (d_block > 1) {
        std::iota(d_order.data(), d_order.data() + d_count, 0);
        if (d_is_reordered)
            std::sort(
                d_order.data(), d_order.data() + d_count, [&](int32_t a, int32_t b) {
                    return model.rank(taps.index[a]) < model.rank(taps.index[b]);
                });
        for (size_t start = 0; starts_block(start); start += d_block / 2)
            factor_block(model, taps, start);
        return;
    }
    for (size_t i = 0; i < d_count; i++) {
        d_factor.view().re[i] = 1 / (1 + taps.stiffness[i]);
        d_variance[i] = 1;
    }
}

/// Gives the factor's rows for the block's second half, and the variances for its middle.
void metric::factor_block(const curvature& model, const tap_list& taps, size_t start)
{
    const size_t size = std::min(d_block, d_count - start);
    const int32_t* order = &d_order[start];
    std::array<curvature::place, max_block> places{};
    std::array<float, max_block> stiffness{};
    for (size_t i = 0; i < size; i++) {
        places[i] = model.locate(taps.index[order[i]]);
        stiffness[i] = taps.stiffness[order[i]];
        for (size_t c = 0; c < i; c++) {
            const auto lag = model.between(places[c], places[i]);
            d_re[i][c] = lag.real();
            d_im[i][c] = -lag.imag();
        }
        d_re[i][i] = 1 + loading + stiffness[i];
    }
    invert_factor(d_re, d_im, size, d_complex);

    matrix::value_type posterior{};
    for (size_t i = 0; i < size; i++)
        for (size_t c = 0; c <= i; c++)
            posterior[c] += d_re[i][c] * d_re[i][c] + d_im[i][c] * d_im[i][c];
    for (size_t i = start ? d_block / 4 : 0; i < size; i++)
        d_variance[order[i]] =
            static_cast<float>(1 / std::max(1 / posterior[i] - stiffness[i], loading));
    for (size_t i = start ? d_block / 2 : 0; i < size; i++) {
        const simd::planes row = d_factor.view() + (start + i) * stride();
        simd::zero(row, stride());
        std::copy_n(d_re[i].data(), i + 1, row.re);
        if (row.im)
            std::copy_n(d_im[i].data(), i + 1, row.im);
    }
}

void metric::apply(simd::const_planes gradient, simd::planes out)
{
    if (!d_is_reordered) {
        apply_in_order(gradient, out);
        return;
    }
    for (size_t i = 0; i < d_count; i++)
        simd::store(d_ordered_in.view(), i, simd::load(gradient, d_order[i]));
    simd::zero(d_ordered_in.view() + d_count, max_block);
    apply_in_order(d_ordered_in.view(), d_ordered_out.view());
    for (size_t i = 0; i < d_count; i++)
        simd::store(out, d_order[i], simd::load(d_ordered_out.view(), i));
}

void metric::apply_in_order(simd::const_planes gradient, simd::planes out) const
{
    if (d_block == 1) {
        simd::multiply(gradient, 1, d_factor.view().re, d_count, out);
        return;
    }
    simd::zero(out, d_count + stride());
    for (size_t start = 0; starts_block(start); start += d_block / 2) {
        const size_t first = start ? d_block / 2 : 0;
        apply_block(d_factor.view() + (start + first) * stride(),
                    stride(),
                    first,
                    std::min(d_block, d_count - start),
                    gradient + start,
                    out + start);
    }
}

} // namespace gr::sparsetap::kernel
