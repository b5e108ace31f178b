// SPDX-License-Identifier: GPL-3.0-or-later
#include "manual_filter.h"

#include "ball_level.h"
#include "kernel/distortion/term_change.h"
#include "kernel/support/arguments.h"
#include "projection_settings.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr int64_t default_window = 16;
constexpr double default_step = 0.5;
constexpr double default_weight_floor = 0.01;

} // namespace

void manual_filter::check_settings(const settings& wanted, const filter_shape& shape)
{
    check_projection_settings(wanted, shape);
    refuse_if_given(
        "max_doppler", wanted.max_doppler, R"(is only used with tuning="auto")");
    if (wanted.radius)
        check_number("radius", *wanted.radius, 0, 1e15, bounds::open_below);
    if (wanted.slab_width)
        check_number("slab_width", *wanted.slab_width, 0, 1e15, bounds::closed);
}

manual_filter::manual_filter(const filter_shape& shape,
                             const simd::backend& backend,
                             const apwl1_config& config)
    : adaptive_filter(shape),
      d_backend(backend),
      d_window(shape, backend, config.window.value_or(default_window)),
      d_taps(shape.all_taps(), shape.complex),
      d_interval(config.update_interval.value_or(1)),
      d_step(static_cast<float>(config.step.value_or(default_step))),
      d_radius(static_cast<float>(config.radius.value())),
      d_slab_width(static_cast<float>(config.slab_width.value())),
      d_weight_floor(
          static_cast<float>(config.weight_floor.value_or(default_weight_floor))),
      d_weighted(config.weighted.value_or(true)),
      d_detect_changes(config.change_detection.value_or(false)),
      d_estimates(std::max<size_t>(max_window, shape.max_batch()), shape.complex),
      d_coefficients(config.window.value_or(default_window), shape.complex),
      d_direction(shape.all_taps(), shape.complex),
      d_weights(shape.all_taps())
{
    d_window.keep_row_energies();
    restart_weights();
}

void manual_filter::process(const batch& items, float* estimates)
{
    d_window.push(items);
    for (size_t done = 0; done < items.count;) {
        const size_t due = items.adapting ? items_until_update() : SIZE_MAX;
        const size_t count = std::min(items.count - done, due);
        d_end += static_cast<int64_t>(count);
        simd::merge(estimate(count, count == due),
                    1,
                    count,
                    estimates + done * shape().floats_per_value());
        if (items.adapting)
            advance(count);
        done += count;
    }
}

/// Estimates the `count` items before d_end, all with the present taps.
simd::const_planes manual_filter::estimate(size_t count, bool update_follows)
{
    // The update needs the whole window under the same taps, so one pass serves both.
    const size_t rows = update_follows ? std::max(count, window()) : count;
    d_window.predict(d_taps, last(rows), rows, d_estimates.view());
    if (update_follows)
        d_window_estimates = d_estimates.view() + (rows - window());
    return d_estimates.view() + (rows - count);
}

void manual_filter::advance(size_t count)
{
    d_since_update += count;
    if (d_since_update == d_interval) {
        update();
        d_since_update = 0;
    }
}

void manual_filter::update()
{
    const simd::slab_sums slabs = measure_slabs();
    const float step = extrapolate(slabs.distance);
    // The last projection has left the weights of its taps, unless their floor restarts.
    if (change_detected(slabs.error))
        restart_weights();
    project_onto_ball(step);
    d_update_number++;
}

simd::slab_sums manual_filter::measure_slabs()
{
    const int64_t first = last(window());
    return d_backend.slab_coefficients(d_window.desired(first),
                                       d_window_estimates,
                                       d_window.row_energy(first),
                                       d_window.usable(first),
                                       d_slab_width,
                                       d_coefficients);
}

/// Finds the direction, and returns how far to go along it.
float manual_filter::extrapolate(float distance)
{
    const float energy =
        d_window.correlate(d_coefficients, last(window()), d_direction.view());
    const float step = d_step * distance / energy;
    if (step * std::sqrt(energy) <= max_magnitude)
        return step;
    // There is no direction, or it would carry the taps out of range.
    d_direction.clear();
    return 0;
}

bool manual_filter::change_detected(float window_error)
{
    return d_detect_changes && std::isnormal(window_error) &&
           d_detector.changed(window_error / static_cast<float>(window()),
                              std::min(d_interval, window()));
}

float manual_filter::weight_floor(uint64_t update_number) const
{
    return d_weight_floor + 1 / static_cast<float>(update_number + 1);
}

void manual_filter::restart_weights()
{
    d_update_number = 0;
    weigh_taps();
}

void manual_filter::weigh_taps()
{
    simd::modulus(d_taps.values.view(), 1, d_taps.length, d_weights.data());
    for (size_t k = 0; k < d_taps.length; k++)
        d_weights[k] =
            d_weighted ? 1 / (d_weights[k] + weight_floor(d_update_number)) : 1;
}

void manual_filter::project_onto_ball(float step)
{
    // All in place: with 1,024 complex taps, one more array would overflow the L1 cache.
    const simd::planes taps = d_taps.values.view();
    float* sizes = d_direction.view().re;
    d_backend.advance(taps, step, d_direction.view(), d_taps.length, sizes);
    const auto sums_above = [&](float level) {
        return d_backend.sums_above(sizes, d_weights.data(), level, d_taps.length);
    };
    d_level = ball_level(sums_above, d_radius, d_level);
    if (d_weighted)
        d_backend.shrink_and_weigh(
            sizes, d_level, weight_floor(d_update_number + 1), d_weights.data(), d_taps);
    else
        d_backend.shrink(taps, d_weights.data(), d_level, sizes, d_taps);
}

void manual_filter::read_taps(float* taps) const
{
    d_window.export_taps(d_taps.values.view(), taps);
}

void manual_filter::write_taps(const float* taps)
{
    d_window.import_taps(taps, d_taps.values.view());
    simd::list_nonzeros(d_taps);
    weigh_taps();
}

void manual_filter::change_terms(const term_change& change)
{
    d_window.change_terms(change);
    change.carry_over(shape(), d_taps);
    weigh_taps();
}

void manual_filter::reset()
{
    d_window.clear();
    d_taps.clear();
    d_since_update = 0;
    restart_weights();
    d_level = 0;
    d_detector = {};
}

void manual_filter::change(const settings& wanted)
{
    if (wanted.window && static_cast<size_t>(*wanted.window) != window()) {
        d_window.deepen(*wanted.window);
        d_coefficients = simd::sparse_vector(*wanted.window, shape().complex);
    }
    d_interval = wanted.update_interval.value_or(d_interval);
    d_since_update = std::min(d_since_update, d_interval - 1);
    d_step = static_cast<float>(wanted.step.value_or(d_step));
    d_radius = static_cast<float>(wanted.radius.value_or(d_radius));
    d_slab_width = static_cast<float>(wanted.slab_width.value_or(d_slab_width));
}

} // namespace gr::sparsetap::kernel
