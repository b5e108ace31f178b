// SPDX-License-Identifier: GPL-3.0-or-later
#include "metric.h"

#include "simd/arrays.h"
#include "simd/eight.h"
#include "simd/vectorised.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

constexpr double loading = curvature::loading;
constexpr size_t lanes = simd::small_matrices::lanes;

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
    : d_factor(num_taps * max_block, complex),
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
        for (size_t start = 0; starts_block(start); start += lanes * d_block / 2)
            factor_blocks(model, taps, start);
        return;
    }
    for (size_t i = 0; i < d_count; i++) {
        d_factor.view().re[i] = 1 / (1 + taps.stiffness[i]);
        d_variance[i] = 1;
    }
}

/// The blocks from `first` on, one to a lane.
void metric::factor_blocks(const curvature& model, const tap_list& taps, size_t first)
{
    const size_t size = size_of(first);
    const auto start_of = [&](size_t lane) { return first + lane * d_block / 2; };
    for (size_t lane = 0; lane < lanes; lane++)
        set_block(model, taps, start_of(lane), lane, size);
    d_blocks.invert_factors(size, loading);
    for (size_t lane = 0; lane < lanes && starts_block(start_of(lane)); lane++)
        keep_block(taps, start_of(lane), lane);
}

/// Fills it up to `padded` rows with those of the identity.
void metric::set_block(const curvature& model,
                       const tap_list& taps,
                       size_t start,
                       size_t lane,
                       size_t padded)
{
    const size_t size = starts_block(start) ? size_of(start) : 0;
    std::array<curvature::place, max_block> places{};
    for (size_t i = 0; i < size; i++) {
        const int32_t listed = d_order[start + i];
        places[i] = model.locate(taps.index[listed]);
        for (size_t c = 0; c < i; c++)
            d_blocks.set(lane, i, c, std::conj(model.between(places[c], places[i])));
        d_blocks.set(lane, i, i, 1 + loading + taps.stiffness[listed]);
    }
    for (size_t i = size; i < padded; i++)
        for (size_t c = 0; c <= i; c++)
            d_blocks.set(lane, i, c, c == i ? 1 : 0);
}

/// Keeps the factor's rows for the block's second half, and the variances for its middle.
void metric::keep_block(const tap_list& taps, size_t start, size_t lane)
{
    const size_t size = size_of(start);
    for (size_t i = start ? d_block / 4 : 0; i < size; i++) {
        const int32_t listed = d_order[start + i];
        const double known = 1 / d_blocks.diagonal(lane, i) - taps.stiffness[listed];
        d_variance[listed] = static_cast<float>(1 / std::max(known, loading));
    }
    for (size_t i = start ? d_block / 2 : 0; i < size; i++) {
        const simd::planes row = d_factor.view() + (start + i) * stride();
        for (size_t c = 0; c <= i; c++)
            simd::store(row, c, std::complex<float>(d_blocks.get(lane, i, c)));
        // `apply_block` reads whole vectors.
        for (size_t c = i + 1; c % 8 != 0; c++)
            simd::store(row, c, 0);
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
                    size_of(start),
                    gradient + start,
                    out + start);
    }
}

} // namespace gr::sparsetap::kernel
