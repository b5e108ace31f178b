// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "change_detector.h"
#include "slab_window.h"

namespace gr::sparsetap::kernel {

/// The recursion of the paper, with the radius and slab width that the user gives.
class manual_filter final : public adaptive_filter
{
public:
    static void check_settings(const settings& wanted, const filter_shape& shape);

    manual_filter(const filter_shape& shape,
                  const simd::backend& backend,
                  const apwl1_config& config);

    void process(const batch& items, float* estimate) override;
    size_t items_until_update() const override { return d_interval - d_since_update; }
    void read_taps(float* taps) const override;
    void write_taps(const float* taps) override;
    void change_terms(const term_change& change) override;
    void reset() override;
    void forget_window() override { d_window.forget(); }
    void check(const settings& wanted) const override { check_settings(wanted, shape()); }
    void change(const settings& wanted) override;

private:
    const simd::backend& d_backend;
    slab_window d_window;
    simd::sparse_vector d_taps;
    int64_t d_end = 0;

    size_t d_interval;
    float d_step;
    float d_radius;
    float d_slab_width;
    float d_weight_floor;
    bool d_weighted;
    bool d_detect_changes;

    size_t d_since_update = 0;
    uint64_t d_update_number = 0;
    float d_level = 0;
    change_detector d_detector;

    simd::plane_buffer d_estimates;
    simd::const_planes d_window_estimates;
    simd::sparse_vector d_coefficients;
    simd::plane_buffer d_direction;
    simd::float_buffer d_weights;

    size_t window() const { return d_coefficients.length; }
    /// The first of the `count` items before d_end.
    int64_t last(size_t count) const { return d_end - static_cast<int64_t>(count); }
    simd::const_planes estimate(size_t count, bool update_follows);
    void advance(size_t count);

    void update();
    simd::slab_sums measure_slabs();
    float extrapolate(float distance);
    bool change_detected(float window_error);
    float weight_floor(uint64_t update_number) const;
    void restart_weights();
    void weigh_taps();
    void project_onto_ball(float step);
};

} // namespace gr::sparsetap::kernel
