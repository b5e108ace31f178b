// SPDX-License-Identifier: GPL-3.0-or-later
#include "light_step.h"

#include "adaptive_ball.h"

namespace gr::sparsetap::kernel {
namespace {

/// Each tap that is on brings two neighbours.
size_t most_listed(const filter_shape& shape)
{
    return std::min(shape.all_taps(), 3 * light_step::max_taps);
}

} // namespace

light_step::light_step(const filter_shape& shape)
    : d_list(most_listed(shape)),
      d_metric(most_listed(shape), shape.complex, shape.streams() > 1),
      d_step(shape.all_taps(), shape.complex),
      d_scales(most_listed(shape)),
      d_slope(most_listed(shape) + metric::max_block, shape.complex),
      d_heading(d_slope)
{
}

void light_step::prepare(const curvature& model, const tap_list& taps, float noise)
{
    d_noise = noise;
    d_step.clear();
    d_list.count = taps.count;
    for (size_t i = 0; i < taps.count; i++) {
        d_list.index[i] = taps.index[i];
        d_list.stiffness[i] = taps.stiffness[i];
        d_list.free[i] = taps.free[i];
        d_scales[i] = model.scale(model.locate(taps.index[i]).stream);
        if (taps.free[i] > 0)
            d_step.index[d_step.nonzeros++] = taps.index[i];
    }
    d_metric.factor(model, d_list);
    simd::zero(d_slope.view() + taps.count, metric::max_block);
}

simd::sparse_vector& light_step::find(new_rows& rows,
                                      simd::const_planes taps,
                                      double unit,
                                      double forgotten,
                                      double old_share)
{
    const simd::planes slope = d_slope.view();
    const simd::planes heading = d_heading.view();
    rows.gradient(d_list, unit, slope);
    simd::multiply(slope, 1, d_scales.data(), d_list.count, slope);
    // The old rows held the taps against their priors, and now do so less.
    const auto pull = static_cast<float>(forgotten);
    const auto inverse_unit = static_cast<float>(1 / unit);
    for (size_t i = 0; i < d_list.count; i++) {
        if (d_list.free[i] == 0)
            continue;
        const auto tap = simd::load(taps, d_list.index[i]) * (inverse_unit / d_scales[i]);
        const float stiffness =
            std::min(d_list.stiffness[i], widest_tap * widest_tap / std::norm(tap));
        simd::store(slope, i, simd::load(slope, i) - tap * (pull * stiffness));
    }
    d_metric.apply(slope, heading);
    simd::multiply(heading, 1, d_list.free.data(), d_list.count, heading);
    const simd::planes step = d_step.values.view();
    for (size_t i = 0; i < d_list.count; i++)
        simd::store(step, d_list.index[i], simd::load(heading, i) * d_scales[i]);

    // Rows unlike those that the metric knows must not make the step overshoot.
    const double promise = simd::inner(slope, heading, d_list.count).real();
    const double bend = old_share * promise + rows.curvature(d_step, unit);
    simd::mix_listed(
        d_step, 0, step, promise > 0 ? std::min(promise / bend, 1.0) : 0, step);
    return d_step;
}

} // namespace gr::sparsetap::kernel
