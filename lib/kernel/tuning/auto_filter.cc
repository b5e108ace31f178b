// SPDX-License-Identifier: GPL-3.0-or-later
#include "auto_filter.h"

#include "kernel/support/arguments.h"
#include "simd/vectorised.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

constexpr int64_t min_chosen_window = 32;
/// Beyond the least error on the window, because the ball takes part of the step back.
constexpr double chosen_step = 1.5;
/// In units of the typical error.
constexpr float slab_width = 0.1F;
constexpr adaptive_ball::tuning probe_ball{ 2, 0.5F };
constexpr adaptive_ball::tuning output_ball{ 2.6F, 1.5F };
/// A probe with this many times the output's error is put back on the output taps.
constexpr float lost_probe = 3;
/// An input whose RMS rises this much between two updates has started a burst.
constexpr float burst_rise = 3;
/// The fewest rows that give a usable typical error.
constexpr size_t min_scale_rows = 32;
constexpr size_t max_overflowed_spans = 4;
constexpr size_t error_memory = update_schedule::watched_rows;

size_t window_for(const filter_shape& shape, const settings& given)
{
    return given.window.value_or(std::clamp(
        static_cast<int64_t>(shape.num_taps), min_chosen_window, window_limit(shape)));
}

size_t depth_for(size_t rows) { return std::max(rows, error_memory); }

/// For errors of these sizes: the factors that take them to their excess over the slab,
/// clipped and in units of `typical`, and the square roots of the clipping factors.
SPARSETAP_VECTORISED
void excess_factors(const float* sizes,
                    const float* usable,
                    float typical,
                    size_t count,
                    float* factors,
                    float* root_weights)
{
    const float scale = 1 / typical;
    constexpr float clip = window_errors::clip;
#pragma omp simd
    for (size_t j = 0; j < count; j++) {
        const float size = sizes[j] * scale;
        const float outside = size > slab_width ? size : slab_width;
        const float inverse = 1 / outside;
        const float weight = size > clip ? clip * inverse : 1;
        factors[j] = (outside - slab_width) * inverse * weight * scale;
        root_weights[j] = usable[j] * std::sqrt(weight);
    }
}

} // namespace

void auto_filter::check_settings(const settings& wanted, const filter_shape& shape)
{
    check_projection_settings(wanted, shape);
    refuse_if_given("radius", wanted.radius, manual_only);
    refuse_if_given("slab_width", wanted.slab_width, manual_only);
}

auto_filter::workspace::workspace(slab_window& window,
                                  const filter_shape& shape,
                                  const simd::backend& backend,
                                  size_t rows)
    : rows(rows),
      products(window_products::make(window, shape, backend, rows)),
      probe_estimates(rows, shape.complex),
      probe_errors(rows, shape.complex),
      output_errors(depth_for(rows), shape.complex),
      excess(rows, shape.complex),
      factors(rows),
      root_weights(rows)
{
}

auto_filter::auto_filter(const filter_shape& shape,
                         const simd::backend& backend,
                         const settings& given)
    : projection_filter(shape, backend, depth_for(window_for(shape, given))),
      d_work(d_window, shape, backend, window_for(shape, given)),
      d_step(static_cast<float>(given.step.value_or(chosen_step))),
      d_fixed_interval(given.update_interval),
      d_estimates(depth_for(d_work.rows), shape.max_batch(), 1, shape.complex),
      d_probe(shape.num_taps, shape.complex),
      d_direction(shape.num_taps, shape.complex),
      d_moved(shape.num_taps, shape.complex),
      d_average(shape.num_taps, shape.complex),
      d_probe_ball(shape.num_taps, shape.complex, backend),
      d_output_ball(shape.num_taps, shape.complex, backend),
      d_averaging(span(), d_work.rows),
      d_schedule(span(), d_work.rows, d_fixed_interval)
{
}

simd::const_planes auto_filter::estimate(size_t count, bool)
{
    const simd::planes estimates = d_estimates.append(count);
    d_window.predict(d_taps, last(count), count, estimates);
    return estimates;
}

void auto_filter::advance(size_t count)
{
    d_schedule.advance(count);
    if (d_schedule.watch_due())
        d_schedule.watch(measure_output(update_schedule::watched_rows));
    if (!d_schedule.update_due())
        return;
    const size_t fresh = std::min(d_schedule.since_update(), d_work.rows);
    if (update(fresh)) {
        d_schedule.updated(d_averaging.memory());
        d_overflowed_rows = 0;
        return;
    }
    d_schedule.skipped();
    // A spike passes, but taps that overflow on every window would never learn again.
    if (d_work.output_errors.overflowed() || d_work.probe_errors.overflowed())
        d_overflowed_rows += fresh;
    if (d_overflowed_rows > max_overflowed_spans * span())
        start_over();
}

/// Returns false if there was nothing to learn from.
bool auto_filter::update(size_t fresh)
{
    const float input_rms = d_work.products->load(last(d_work.rows), fresh);
    const float usable_rows = simd::sum(d_window.usable(last(fresh)), fresh);
    if (input_rms == 0 || usable_rows == 0)
        return false;
    const float typical = prepare_probe(fresh, input_rms);
    if (typical == 0)
        return false;

    const double error_power = std::max(measure_slabs(typical), d_fresh_error_power);
    const float noise = take_step(typical / input_rms);
    if (noise == 0)
        return false;
    project_probe(noise);
    project_average(
        d_averaging.share(usable_rows, error_power, std::pow(input_rms, 2), noise));
    return true;
}

/// Replaces a probe that has gone astray. Returns the typical error of the one to use.
float auto_filter::prepare_probe(size_t fresh, float input_rms)
{
    // What the probe made of a quiet input is noise, even at lags that the first samples
    // of a burst have not reached yet, where no trial would show it.
    if (input_rms > burst_rise * std::exchange(d_input_rms, input_rms) &&
        d_averaging.memory() > 0)
        restore_probe();
    return drop_harmful_probe(try_probe(fresh));
}

float auto_filter::measure_output(size_t rows)
{
    return d_work.output_errors.measure(
        d_window, last(rows), rows, d_estimates.at(last(rows)));
}

float auto_filter::measure_probe()
{
    const simd::planes estimates = d_work.probe_estimates.view();
    d_work.products->predict(d_probe, estimates);
    return d_work.probe_errors.measure(
        d_window, last(d_work.rows), d_work.rows, estimates);
}

/// Compares probe and output on the fresh rows. Returns the probe's typical error.
float auto_filter::try_probe(size_t fresh)
{
    const float probe_typical = measure_probe();
    const size_t rows = std::max(fresh, min_scale_rows);
    const float typical = measure_output(rows);
    if (typical == 0)
        return 0;
    const trial result = run_trial(d_work.output_errors.values() + (rows - fresh),
                                   d_work.output_errors.sizes() + (rows - fresh),
                                   d_work.probe_errors.values() + (d_work.rows - fresh),
                                   d_window.desired(last(fresh)),
                                   d_window.usable(last(fresh)),
                                   typical,
                                   fresh);

    const bool lost =
        d_work.probe_errors.overflowed() ||
        !(result.probe_error <= lost_probe * std::max(result.output_error, result.rows));
    const double error = lost ? result.output_error : result.probe_error;
    const double power = error / result.rows * typical * typical;
    const double rate = std::min(static_cast<double>(result.rows) / error_memory, 1.0);
    d_fresh_error_power += rate * (power - d_fresh_error_power);
    if (!lost) {
        d_averaging.consider(result);
        return probe_typical;
    }
    restore_probe();
    return measure_probe();
}

void auto_filter::restore_probe()
{
    d_probe = d_taps;
    d_probe_ball.reset();
    d_averaging.drop_evidence();
}

/// Taps fitted to noise while the input idled can be far worse than none, and would take
/// long to shrink. Returns the typical error of the probe that is left.
float auto_filter::drop_harmful_probe(float typical)
{
    const size_t rows = d_work.rows;
    const float desired_energy = simd::energy(d_window.desired(last(rows)), rows);
    const float usable_rows = simd::sum(d_window.usable(last(rows)), rows);
    if (rows < min_scale_rows ||
        typical * typical * usable_rows <= lost_probe * desired_energy)
        return typical;
    d_probe.clear();
    d_probe_ball.reset();
    return measure_probe();
}

/// Finds each error's excess over its slab. Returns their mean power.
double auto_filter::measure_slabs(float typical)
{
    const size_t rows = d_work.rows;
    const float* usable = d_window.usable(last(rows));
    const simd::planes excess = d_work.excess.values.view();
    excess_factors(d_work.probe_errors.sizes(),
                   usable,
                   typical,
                   rows,
                   d_work.factors.data(),
                   d_work.root_weights.data());
    simd::multiply(d_work.probe_errors.values(), 1, d_work.factors.data(), rows, excess);
    return static_cast<double>(simd::energy(excess, rows)) / simd::sum(usable, rows) *
           typical * typical;
}

/// Steps from the probe to d_moved. Returns the step's RMS noise per tap, or zero if
/// there is no step that floats can hold.
float auto_filter::take_step(float scale)
{
    const auto descent =
        d_work.products->descend(d_work.excess, d_work.root_weights.data(), d_direction);
    const float length = d_step * descent.length * scale;
    const float noise = length * descent.noise;
    if (!(noise > 1e-36F && noise < 1e30F))
        return 0;
    simd::mix(1,
              d_probe.values.view(),
              length,
              d_direction.values.view(),
              d_taps.length,
              d_moved.view());
    return noise;
}

void auto_filter::project_probe(float noise)
{
    if (std::exchange(d_warm_start, false))
        d_output_ball.assume(d_taps, noise);
    d_probe_ball.project(d_moved.view(), noise, probe_ball, d_output_ball, d_probe);
}

/// Mixes this share of the step into the average, and makes the output taps from that.
void auto_filter::project_average(float share)
{
    const simd::planes average = d_average.view();
    simd::mix(1 - share, average, share, d_moved.view(), d_taps.length, average);
    d_output_ball.project(
        average, d_averaging.noise(), output_ball, d_output_ball, d_taps);
}

void auto_filter::write_taps(const float* taps)
{
    projection_filter::write_taps(taps);
    restore_probe();
    simd::copy(d_taps.values.view(), d_taps.length, d_average.view());
    d_averaging.start_warm();
    d_schedule = update_schedule(span(), d_work.rows, d_fixed_interval);
    d_warm_start = true;
}

void auto_filter::reset()
{
    projection_filter::reset();
    d_work.products->reset();
    d_estimates.clear();
    start_over();
}

void auto_filter::start_over()
{
    d_taps.clear();
    d_probe.clear();
    d_average.clear();
    d_probe_ball.reset();
    d_output_ball.reset();
    d_averaging.start_cold();
    d_schedule = update_schedule(span(), d_work.rows, d_fixed_interval);
    d_fresh_error_power = 0;
    d_input_rms = 0;
    d_overflowed_rows = 0;
    d_warm_start = false;
}

void auto_filter::change(const settings& wanted)
{
    d_step = static_cast<float>(wanted.step.value_or(d_step));
    const bool new_window =
        wanted.window && static_cast<size_t>(*wanted.window) != d_work.rows;
    if (new_window) {
        d_window.deepen(*wanted.window);
        d_estimates.deepen(*wanted.window);
        d_work = workspace(d_window, shape(), d_backend, *wanted.window);
        d_averaging.resize(span(), d_work.rows);
    }
    const bool new_interval =
        wanted.update_interval &&
        d_fixed_interval != static_cast<size_t>(*wanted.update_interval);
    if (new_interval)
        d_fixed_interval = wanted.update_interval;
    if (new_window || new_interval)
        d_schedule = update_schedule(span(), d_work.rows, d_fixed_interval);
}

} // namespace gr::sparsetap::kernel
