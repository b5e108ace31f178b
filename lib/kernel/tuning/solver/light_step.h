// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning/cost/new_rows.h"

namespace gr::sparsetap::kernel {

/// The step of a light update. It keeps the taps that are on, the metric and the noise
/// of a full one.
class light_step
{
public:
    /// Beyond this many taps, direct products cost more than transforms.
    static constexpr size_t max_taps = 128;

    explicit light_step(const filter_shape& shape);

    /// At most `max_taps` of the list may be free. `noise` is an RMS.
    void prepare(const curvature& model, const tap_list& taps, float noise);
    float noise() const { return d_noise; }

    /// Returns a step from `taps`, in `unit`. The old rows have lost `forgotten` of their
    /// weight, and hold `old_share` of the information.
    simd::sparse_vector& find(new_rows& rows,
                              simd::const_planes taps,
                              double unit,
                              double forgotten,
                              double old_share);

private:
    tap_list d_list;
    metric d_metric;
    float d_noise = 0;
    simd::sparse_vector d_step;

    // In the order of the list.
    simd::float_buffer d_scales; ///< of each tap's stream
    simd::plane_buffer d_slope;
    simd::plane_buffer d_heading;
};

} // namespace gr::sparsetap::kernel
