// SPDX-License-Identifier: GPL-3.0-or-later
#include "weighted_window.h"

#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// The rounding of a product by FFT, relative to its size.
constexpr float precision = 1e-6F;
/// A desired stream this far below the estimate is silent.
constexpr float faint = 1e-3F;
/// Of the errors' power. The misfit is too rough a measure to vouch for more.
constexpr double least_noise_share = 0.1;
/// Rows; a signal that passes through zero takes fewer.
constexpr size_t least_silence = 8;
/// Keeps the reciprocal of any noise within range.
constexpr float least_noise = 1e-18F;

/// The sum over rows of weight^power times the row's power, and their mean age.
template <int Power>
SPARSETAP_VECTORISED information
sum_rows(const float* weights, const float* row_power, row_range rows, size_t newest)
{
    double sum = 0;
    double moment = 0;
    const int oldest = static_cast<int>(newest - rows.first);
    const int count = static_cast<int>(rows.count);
    weights += rows.first;
    row_power += rows.first;
#pragma omp simd reduction(+ : sum, moment)
    for (int j = 0; j < count; j++) {
        const double weight = weights[j];
        const double amount = (Power == 2 ? weight * weight : weight) * row_power[j];
        sum += amount;
        moment += amount * (oldest - j);
    }
    return { sum, sum > 0 ? moment / sum + 0.5 : 0 };
}

} // namespace

size_t weighted_window::rows_for(const filter_shape& shape, size_t window)
{
    return std::max(window, noise_rows) +
           (shape.is_stream() ? noise_whitener::max_order : 0);
}

weighted_window::weighted_window(const filter_shape& shape,
                                 const simd::backend& backend,
                                 size_t window)
    : d_shape(shape),
      d_window(window),
      d_rows(rows_for(shape, window)),
      d_products(shape.is_stream() ? make_stream_products(shape, backend, d_rows)
                                   : make_vector_products(shape, d_rows)),
      d_whitener(shape.complex, backend),
      d_slab_weights(d_rows, shape.is_stream() ? shape.num_taps : 1, shape.complex),
      d_errors(d_rows, shape.complex),
      d_scratch(d_rows, shape.complex),
      d_residual_sizes(d_rows),
      d_innovation_sizes(d_rows),
      d_counts(d_rows),
      d_weights(d_rows),
      d_aged_weights(d_rows)
{
}

bool weighted_window::load(const slab_window& slabs,
                           int64_t end,
                           size_t live,
                           const errors& found)
{
    const int64_t first = end - static_cast<int64_t>(d_rows);
    d_live = live;
    d_rms = d_products->load(slabs, first);
    if (d_rms == 0)
        return false;

    const size_t count = std::max(live, noise_rows);
    const size_t skipped = d_rows - count;
    float* weights = d_weights.data();
    const float estimate_level = d_products->strongest_effect(found.taps);
    find_void_rows(
        slabs.desired(first), found.innovations, faint * estimate_level * found.gain);
    simd::multiply(slabs.desired(first), 1, d_counts.data(), d_rows, d_scratch.view());
    const slab_weights::sizes sizes{
        d_residual_sizes.data() + skipped,
        d_innovation_sizes.data() + skipped,
        count,
        std::clamp(precision * estimate_level, least_noise, 1 / least_noise),
        noise_level(d_scratch.view() + skipped, count, weights) / found.gain
    };
    simd::multiply(found.residuals, 1, d_counts.data(), d_rows, d_errors.view());
    simd::modulus(d_errors.view(), 1, d_rows, d_residual_sizes.data());
    d_noise = d_slab_weights.weigh(sizes, weights + skipped);

    d_whitener.switch_off();
    if (d_shape.is_stream()) {
        const simd::planes scaled = d_scratch.view();
        simd::multiply(d_errors.view() + skipped, 1, weights + skipped, count, scaled);
        d_whitener.design(scaled, count);
        for (size_t s = 0; s < d_shape.num_inputs; s++)
            d_whitener.spare(
                slabs.row(first, s) + (skipped + d_shape.num_taps / 2), count, scaled);
        if (d_whitener.order() > 0)
            weigh_whitened(found, sizes);
    }
    d_products->whiten(d_whitener);
    std::fill_n(weights, d_rows - live, 0.0F);
    simd::multiply(d_errors.view(), 1, weights, d_rows, d_errors.view());
    return true;
}

/// Where the desired stream is `silent`, the receiver is blanked or a burst has passed
/// all paths. Such rows fit too well, and say nothing of most taps.
void weighted_window::find_void_rows(simd::const_planes desired,
                                     simd::const_planes innovations,
                                     float silent)
{
    float* sizes = d_innovation_sizes.data();
    simd::modulus(innovations, 1, d_rows, sizes);
    for (size_t j = 0; j < d_rows; j++)
        d_counts[j] = sizes[j] > 0 ? 1 : 0;
    const auto is_silent = [&](size_t j) {
        return std::abs(desired.re[j]) < silent &&
               (!desired.im || std::abs(desired.im[j]) < silent);
    };
    for (size_t j = 0; j < d_rows; j += least_silence) {
        size_t first = j;
        size_t end = j;
        while (end < d_rows && is_silent(end))
            end++;
        while (end > j && first > 0 && is_silent(first - 1))
            first--;
        if (end - first >= least_silence) {
            std::fill(sizes + first, sizes + end, 0.0F);
            j = end - 1;
        }
    }
}

void weighted_window::weigh_whitened(const errors& found,
                                     const slab_weights::sizes& sizes)
{
    // A void row spoils those that the whitener mixes it into.
    float* whole = d_weights.data();
    for (size_t j = 0, run = 0; j < d_rows; j++) {
        run = d_innovation_sizes[j] > 0 ? run + 1 : 0;
        whole[j] = run > d_whitener.order() ? 1 : 0;
    }
    const auto whiten = [&](simd::const_planes raw, simd::float_buffer& out) {
        d_whitener.apply(raw, d_rows, d_errors.view());
        simd::multiply(d_errors.view(), 1, whole, d_rows, d_errors.view());
        simd::modulus(d_errors.view(), 1, d_rows, out.data());
    };
    whiten(found.innovations, d_innovation_sizes);
    whiten(found.residuals, d_residual_sizes);
    const simd::planes weights{ d_weights.data() + (d_rows - sizes.count) };
    d_slab_weights.weigh(sizes, weights.re);
    const double noise_share = std::max(1 - found.misfit_share, least_noise_share);
    simd::scale(1 / std::sqrt(noise_share), weights, sizes.count, weights);
}

score_test weighted_window::score_along(const simd::sparse_vector& change,
                                        size_t count,
                                        simd::const_planes ignored)
{
    if (change.nonzeros == 0)
        return {};
    const row_range rows{ d_rows - count, count };
    d_products->predict(change, rows, d_scratch.view());
    return measure_score(d_errors.view() + rows.first,
                         weights() + rows.first,
                         count,
                         d_rms,
                         d_scratch.view(),
                         ignored);
}

information weighted_window::age(const float* ageing)
{
    const simd::planes weights{ d_weights.data() };
    simd::multiply(weights, 1, ageing, d_rows, weights);
    simd::multiply(d_errors.view(), 1, ageing, d_rows, d_errors.view());
    std::copy_n(weights.re, d_rows, d_aged_weights.data());
    information known =
        sum_rows<2>(weights.re, d_products->row_power(), live(), d_rows - 1);
    known.amount *= double{ d_rms } * d_rms;
    return known;
}

void weighted_window::pose(double unit)
{
    d_unit = unit;
    const simd::planes weights{ d_weights.data() };
    simd::scale(d_rms * unit, weights, d_rows, weights);
    simd::multiply(d_errors.view(), 1, weights.re, d_rows, d_errors.view());
    simd::multiply(weights, 1, weights.re, d_rows, weights);
}

void weighted_window::derivatives(const past_cost& past,
                                  double share,
                                  simd::planes gradient,
                                  simd::planes lags)
{
    d_products->gradient(d_errors.view(), past, gradient);
    d_products->correlation(live(), share, past, lags);
}

void weighted_window::follow(const simd::sparse_vector& step,
                             simd::planes residuals,
                             past_cost& past)
{
    const simd::planes y = d_scratch.view();
    d_products->move(step, past, y);
    simd::mix(1, residuals, static_cast<float>(-d_rms * d_unit), y, d_rows, residuals);
    simd::multiply(residuals, 1, d_counts.data(), d_rows, residuals);
}

information
weighted_window::retire(row_range rows, simd::const_planes residuals, past_cost& past)
{
    information known = sum_rows<1>(weights(), d_products->row_power(), rows, d_rows - 1);
    if (!(known.amount > 0))
        return {};
    const simd::planes scaled = d_errors.view();
    d_whitener.apply(residuals, d_rows, scaled);
    simd::multiply(scaled, 1 / (d_rms * d_unit), weights(), d_rows, scaled);
    d_products->keep_gradient(rows, scaled, past);
    d_products->keep_curvature(rows, known.amount, past);
    known.amount /= d_unit * d_unit;
    return known;
}

simd::planes weighted_window::standardise(simd::const_planes residuals)
{
    const simd::planes errors = d_errors.view();
    d_whitener.apply(residuals, d_rows, errors);
    simd::multiply(errors, 1, d_aged_weights.data(), d_rows, errors);
    return errors;
}

} // namespace gr::sparsetap::kernel
