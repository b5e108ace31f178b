// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive_ball.h"
#include "averaging.h"
#include "kernel/apwl1/projection_filter.h"
#include "update_schedule.h"
#include "window_errors.h"
#include "window_products.h"

namespace gr::sparsetap::kernel {

constexpr const char* manual_only = R"(is only used with tuning="manual")";

/// APWL1 with the slabs, the step and the ball taken from the data.
///
/// A probe runs the recursion at full speed. The output taps are the projection of a
/// running average of its steps, which forgets only when the probe proves better on
/// samples that neither has seen. docs/method.md has the reasoning.
class auto_filter final : public projection_filter
{
public:
    static void check_settings(const settings& wanted, const filter_shape& shape);

    auto_filter(const filter_shape& shape,
                const simd::backend& backend,
                const settings& given);

    size_t items_until_update() const override { return d_schedule.until_event(); }
    double tap_noise() const override { return d_averaging.noise(); }
    void write_taps(const float* taps) override;
    void reset() override;
    void check(const settings& wanted) const override { check_settings(wanted, shape()); }
    void change(const settings& wanted) override;

private:
    /// All that depends on the number of rows in the window.
    struct workspace {
        workspace(slab_window& window,
                  const filter_shape& shape,
                  const simd::backend& backend,
                  size_t rows);

        size_t rows;
        std::unique_ptr<window_products> products;
        simd::plane_buffer probe_estimates;
        window_errors probe_errors;
        window_errors output_errors;
        simd::sparse_vector excess;
        simd::float_buffer factors;
        simd::float_buffer root_weights;
    };

    workspace d_work;
    float d_step;
    std::optional<size_t> d_fixed_interval;
    history d_estimates;
    simd::sparse_vector d_probe;
    simd::sparse_vector d_direction;
    simd::plane_buffer d_moved;
    simd::plane_buffer d_average;
    adaptive_ball d_probe_ball;
    adaptive_ball d_output_ball;
    averaging d_averaging;
    update_schedule d_schedule;
    double d_fresh_error_power = 0;
    float d_input_rms = 0;
    size_t d_overflowed_rows = 0;
    bool d_warm_start = false;

    size_t span() const { return std::max(d_work.rows, d_taps.length); }
    simd::const_planes estimate(size_t count, bool update_follows) override;
    void advance(size_t count) override;

    void start_over();
    bool update(size_t fresh);
    float prepare_probe(size_t fresh, float input_rms);
    float measure_output(size_t rows);
    float measure_probe();
    float try_probe(size_t fresh);
    void restore_probe();
    float drop_harmful_probe(float typical);
    double measure_slabs(float typical);
    float take_step(float scale);
    void project_probe(float noise);
    void project_average(float share);
};

} // namespace gr::sparsetap::kernel
