// SPDX-License-Identifier: GPL-3.0-or-later
#include "descent.h"

#include "kernel/support/chance.h"

namespace gr::sparsetap::kernel {
namespace {

/// Steps end once what is left to gain is this share of the taps' own noise. The metric
/// underrates the gain in directions that the input has only just reached.
constexpr double tolerance = 0.005;
constexpr size_t max_steps = 16;
/// With fewer rows than taps the metric is wrong, and the fit is soon replaced anyway.
constexpr size_t max_early_steps = 4;
constexpr size_t max_rounds = 3;

} // namespace

descent::descent(size_t num_taps, bool complex)
    : d_num_taps(num_taps),
      d_metric(num_taps, complex),
      d_ball(num_taps, complex),
      d_list(num_taps),
      d_step(num_taps, complex),
      d_direction(num_taps, complex),
      d_gradient(num_taps, complex),
      d_curved(num_taps, complex),
      d_sizes(num_taps),
      d_taps(num_taps + metric::max_block, complex),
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
        posed.past, posed.window_share, d_gradient.view(), d_metric.lags());
    d_metric.inspect();

    d_step.clear();
    for (size_t round = 0; round < max_rounds; round++) {
        adaptive_ball::list(priors, d_num_taps, posed.unit, d_metric.blur(), d_list);
        d_metric.factor(d_list);
        start_from(taps, posed.unit);
        approach_slabs(posed);
        measure_taps();
        const float gain = d_ball.project(
            d_sizes.data(), d_list, d_metric, posed.rows, posed.unit, priors);
        // New taps wait for the next update, unless they matter as much as the noise.
        if (gain < likely * likely + static_cast<double>(d_list.count) / 2)
            break;
    }

    const simd::planes step = d_step.values.view();
    const auto inverse_unit = static_cast<float>(1 / posed.unit);
    for (size_t k = 0; k < d_num_taps; k++)
        simd::store(step,
                    k,
                    priors[k] > 0 ? simd::load(step, k) * relaxation
                                  : simd::load(taps, k) * -inverse_unit);
    simd::list_nonzeros(d_step);
    return d_step;
}

bool descent::fits(const simd::sparse_vector& taps) const
{
    return taps.nonzeros == d_direction.nonzeros &&
           std::equal(taps.index.data(),
                      taps.index.data() + taps.nonzeros,
                      d_direction.index.data());
}

simd::sparse_vector& descent::step_on(new_rows& rows,
                                      simd::const_planes taps,
                                      double unit,
                                      double forgotten,
                                      double old_share)
{
    const simd::planes slope = d_slope.view();
    const simd::planes heading = d_heading.view();
    rows.gradient(d_list, unit, slope);
    // The old rows held the taps against their priors, and now do so less.
    const auto pull = static_cast<float>(forgotten / unit);
    for (size_t i = 0; i < d_list.count; i++)
        simd::store(slope,
                    i,
                    simd::load(slope, i) -
                        simd::load(taps, d_list.index[i]) * pull * d_list.stiffness[i]);
    d_metric.apply(slope, heading);
    simd::multiply(heading, 1, d_list.free.data(), d_list.count, heading);
    const simd::planes direction = d_direction.values.view();
    for (size_t i = 0; i < d_list.count; i++)
        simd::store(direction, d_list.index[i], simd::load(heading, i));

    // Rows unlike those that the metric knows must not make the step overshoot.
    const double promise = simd::inner(slope, heading, d_list.count).real();
    const double bend = old_share * promise + rows.curvature(d_direction, unit);
    simd::scale(promise > 0 ? std::min(promise / bend, 1.0) : 0,
                direction,
                d_num_taps,
                direction);
    return d_direction;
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
    double previous = 0;
    const size_t steps = posed.few_rows ? max_early_steps : max_steps;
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
    posed.window.products().curve(
        d_direction, posed.window.weights(), posed.past, curved);
    bend += simd::inner(direction, curved, d_num_taps).real();

    const auto length = static_cast<float>(promise / bend);
    if (!(length > 0 && std::isfinite(length)))
        return false;
    const simd::planes step = d_step.values.view();
    simd::mix(1, d_taps.view(), length, heading, d_list.count, d_taps.view());
    simd::mix(1, step, length, direction, d_num_taps, step);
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
