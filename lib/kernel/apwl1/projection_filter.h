// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slab_window.h"

namespace gr::sparsetap::kernel {

constexpr int64_t max_window = 4096;

/// Throws std::invalid_argument unless the settings that both tunings have are valid.
void check_projection_settings(const settings& wanted, const filter_shape& shape);

/// The largest window for this shape: measurement vectors are stored whole.
int64_t window_limit(const filter_shape& shape);

/// What the two tunings share: the window, the taps, and the pacing of updates.
class projection_filter : public adaptive_filter
{
public:
    void process(const batch& items, float* estimate) final;
    void read_taps(float* taps) const final;
    void write_taps(const float* taps) override;
    void reset() override;
    void forget_window() final { d_window.forget(); }

protected:
    projection_filter(const filter_shape& shape,
                      const simd::backend& backend,
                      size_t depth);

    /// Estimates the `count` items before d_end, all with the present taps.
    /// `update_follows` if they use up `items_until_update`.
    virtual simd::const_planes estimate(size_t count, bool update_follows) = 0;

    /// Notes that the `count` items before d_end have passed while adapting, and updates
    /// the taps if that is due.
    virtual void advance(size_t count) = 0;

    /// The first of the `count` items before d_end.
    int64_t last(size_t count) const { return d_end - static_cast<int64_t>(count); }

    const simd::backend& d_backend;
    slab_window d_window;
    simd::sparse_vector d_taps;
    int64_t d_end = 0;
};

} // namespace gr::sparsetap::kernel
