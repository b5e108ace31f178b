// SPDX-License-Identifier: GPL-3.0-or-later
#include "descent.h"

#include "kernel/support/chance.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// Steps end once what is left to gain is this share of the taps' own noise. The metric
/// underrates the gain in directions that the input has only just reached.
constexpr double tolerance = 0.005;
constexpr size_t max_steps = 16;
/// With more taps than rows, steps converge slowly, and to little more than a guess.
constexpr size_t underdetermined_steps = 4;
constexpr size_t max_rounds = 3;

/// Takes a share of the step, but all the way to zero for a tap that is off.
SPARSETAP_VECTORISED
void relax(const float* taps,
           const float* priors,
           size_t count,
           float share,
           float inverse_unit,
           float* step)
{
#pragma omp simd
    for (size_t k = 0; k < count; k++) {
        const float on = step[k] * share;
        const float off = taps[k] * -inverse_unit;
        step[k] = priors[k] > 0 ? on : off;
    }
}

} // namespace

descent::descent(const filter_shape& shape)
    : d_num_taps(shape.all_taps()),
      d_model(shape),
      d_metric(d_num_taps, shape.complex, shape.streams() > 1),
      d_ball(d_model, shape.complex),
      d_list(d_num_taps),
      d_step(d_num_taps, shape.complex),
      d_direction(d_step),
      d_gradient(d_num_taps, shape.complex),
      d_curved(d_gradient),
      d_sizes(d_num_taps),
      d_scaled_taps(shape.streams() > 1 ? d_num_taps : 0, shape.complex),
      d_scaled_priors(shape.streams() > 1 ? d_num_taps : 0),
      d_taps(d_num_taps + metric::max_block, shape.complex),
      d_slope(d_taps),
      d_correction(d_taps),
      d_heading(d_taps)
{
}

simd::sparse_vector& descent::find_step(const problem& posed,
                                        simd::const_planes taps,
                                        float relaxation,
                                        float* priors)
{
    posed.window.derivatives(
        posed.past, posed.window_share, d_gradient.view(), d_model.lags());
    d_model.inspect();
    if (d_model.streams() == 1) {
        solve(posed, taps, relaxation, priors);
        return d_step;
    }

    // A silent stream keeps its taps and its priors.
    const size_t length = d_model.length();
    const simd::planes own_priors{ priors };
    const simd::planes scaled_priors{ d_scaled_priors.data() };
    for (size_t s = 0, k = 0; k < d_num_taps; s++, k += length) {
        const float inverse = d_model.scale(s) > 0 ? 1 / d_model.scale(s) : 0;
        simd::scale(inverse, taps + k, length, d_scaled_taps.view() + k);
        simd::scale(inverse, own_priors + k, length, scaled_priors + k);
    }
    rescale(d_gradient.view());
    solve(posed, d_scaled_taps.view(), relaxation, scaled_priors.re);
    rescale(d_step.values.view());
    for (size_t s = 0, k = 0; k < d_num_taps; s++, k += length)
        if (d_model.scale(s) > 0)
            simd::scale(d_model.scale(s), scaled_priors + k, length, own_priors + k);
    return d_step;
}

/// Takes a step out of the scale of each stream, or a gradient into it.
void descent::rescale(simd::planes values) const
{
    const size_t length = d_model.length();
    for (size_t s = 0; s < d_model.streams() && length < d_num_taps; s++)
        simd::scale(d_model.scale(s), values + s * length, length, values + s * length);
}

void descent::solve(const problem& posed,
                    simd::const_planes taps,
                    float relaxation,
                    float* priors)
{
    d_step.clear();
    d_line_searches = d_products = 0;
    for (size_t round = 0; round < max_rounds; round++) {
        d_ball.list(priors, posed.unit, d_list);
        d_metric.factor(d_model, d_list);
        d_products += d_list.count * d_model.reach() * d_model.reach();
        start_from(taps, posed.unit);
        approach_slabs(posed);
        measure_taps();
        const float gain = d_ball.project(
            d_sizes.data(), d_list, d_metric, posed.rows, posed.unit, priors);
        // New taps wait for the next update, unless they matter as much as the noise.
        if (gain < loose_z * loose_z + static_cast<double>(d_list.count) / 2 ||
            is_underdetermined(posed))
            break;
    }

    const simd::planes step = d_step.values.view();
    const auto inverse_unit = static_cast<float>(1 / posed.unit);
    relax(taps.re, priors, d_num_taps, relaxation, inverse_unit, step.re);
    if (step.im)
        relax(taps.im, priors, d_num_taps, relaxation, inverse_unit, step.im);
    simd::list_nonzeros(d_step);
}

bool descent::is_underdetermined(const problem& posed) const
{
    return static_cast<double>(d_direction.nonzeros) > posed.rows;
}

bool descent::fits(const simd::sparse_vector& taps) const
{
    return taps.nonzeros == d_direction.nonzeros &&
           std::equal(taps.index.data(),
                      taps.index.data() + taps.nonzeros,
                      d_direction.index.data());
}

double descent::price(size_t window) const
{
    // Measured: a plain update takes as long as so many line searches, or per row as so
    // many of the metric's products.
    constexpr double line_searches = 4;
    constexpr double products_per_row = 100;
    return 1 + (static_cast<double>(d_line_searches) - 1) / line_searches +
           static_cast<double>(d_products) /
               (products_per_row * static_cast<double>(window * d_model.streams()));
}

void descent::start_from(simd::const_planes taps, double unit)
{
    const auto inverse_unit = static_cast<float>(1 / unit);
    d_direction.clear();
    for (size_t i = 0; i < d_list.count; i++) {
        const int32_t k = d_list.index[i];
        simd::store(d_taps.view(),
                    i,
                    simd::load(taps, k) * inverse_unit +
                        simd::load(d_step.values.view(), k));
        if (d_list.free[i] > 0)
            d_direction.index[d_direction.nonzeros++] = k;
    }
    simd::zero(d_slope.view() + d_list.count, metric::max_block);
}

/// Conjugate gradients in the metric, on the taps that are on.
void descent::approach_slabs(const problem& posed)
{
    const size_t count = d_list.count;
    const simd::planes slope = d_slope.view();
    const simd::planes correction = d_correction.view();
    const simd::planes heading = d_heading.view();
    const double enough = tolerance * static_cast<double>(d_direction.nonzeros);
    const size_t steps = is_underdetermined(posed) ? underdetermined_steps : max_steps;
    double previous = 0;
    for (size_t step = 0; step < steps; step++) {
        find_slope();
        simd::multiply(slope, 1, d_list.free.data(), count, slope);
        d_metric.apply(slope, correction);
        simd::multiply(correction, 1, d_list.free.data(), count, correction);
        const double promise = simd::inner(slope, correction, count).real();
        if (!(promise > (step ? enough : 0)))
            return;
        if (step == 0)
            simd::copy(correction, count, heading);
        else
            simd::mix(1, correction, promise / previous, heading, count, heading);
        previous = promise;
        d_line_searches++;
        if (!line_search(posed, promise))
            return;
    }
}

/// Goes to the least cost along the heading. Returns false if floats cannot hold that.
bool descent::line_search(const problem& posed, double promise)
{
    const simd::planes heading = d_heading.view();
    const simd::planes direction = d_direction.values.view();
    const simd::planes curved = d_curved.view();
    double bend = 0;
    for (size_t i = 0; i < d_list.count; i++) {
        simd::store(direction, d_list.index[i], simd::load(heading, i));
        bend += d_list.stiffness[i] * std::norm(simd::load(heading, i));
    }
    rescale(direction);
    posed.window.products().curve(
        d_direction, posed.window.weights(), posed.past, curved);
    bend += simd::inner(direction, curved, d_num_taps).real();
    rescale(curved);

    const auto length = static_cast<float>(promise / bend);
    if (!(length > 0 && std::isfinite(length)))
        return false;
    const simd::planes step = d_step.values.view();
    simd::mix(1, d_taps.view(), length, heading, d_list.count, d_taps.view());
    for (size_t i = 0; i < d_list.count; i++)
        simd::store(step,
                    d_list.index[i],
                    simd::load(step, d_list.index[i]) + length * simd::load(heading, i));
    simd::mix(1, d_gradient.view(), -length, curved, d_num_taps, d_gradient.view());
    return true;
}

void descent::find_slope()
{
    for (size_t i = 0; i < d_list.count; i++)
        simd::store(d_slope.view(),
                    i,
                    simd::load(d_gradient.view(), d_list.index[i]) -
                        d_list.stiffness[i] * simd::load(d_taps.view(), i));
}

/// Finds the sizes that the ball judges. One more step, with no tap held, gives them for
/// the listed taps.
void descent::measure_taps()
{
    const simd::planes solution = d_correction.view();
    float* listed_sizes = d_heading.view().re;
    find_slope();
    d_metric.apply(d_slope.view(), solution);
    simd::mix(1, d_taps.view(), 1, solution, d_list.count, solution);
    simd::modulus(solution, 1, d_list.count, listed_sizes);
    simd::modulus(d_gradient.view(), 1, d_num_taps, d_sizes.data());
    for (size_t i = 0; i < d_list.count; i++)
        d_sizes[d_list.index[i]] = listed_sizes[i];
}

} // namespace gr::sparsetap::kernel
