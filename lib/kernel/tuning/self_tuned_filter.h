// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning/control/shadow_control.h"
#include "learner.h"

namespace gr::sparsetap::kernel {

constexpr const char* manual_only = R"(is only used with tuning="manual")";

/// APWL1 with the slabs, the step, the ball and the memory taken from the data.
///
/// The leader gives the estimates, and a shadow runs beside it when the channel may
/// have changed. docs/method.md has the reasoning.
class self_tuned_filter final : public adaptive_filter
{
public:
    static void check_settings(const settings& wanted, const filter_shape& shape);

    self_tuned_filter(const filter_shape& shape,
                      const simd::backend& backend,
                      const settings& given);

    void process(const batch& items, float* estimate) override;
    size_t items_until_update() const override;
    void read_taps(float* taps) const override { forecast_taps(0, taps); }
    void forecast_taps(size_t ahead, float* taps) const override;
    void write_taps(const float* taps) override;
    double tap_noise() const override { return d_leader.tap_noise(); }
    std::complex<float> noise_colour() const override
    {
        return d_leader.whitener().likeness();
    }
    bool is_self_tuned() const override { return true; }
    bool limits_doppler() const override
    {
        return d_space->given.max_doppler.has_value();
    }
    std::optional<tap_motion> motion() const override { return d_leader.motion(); }
    void hand_over_turn(double turn) override { d_leader.hand_over_turn(turn); }
    double take_turn() override { return std::exchange(d_turn, 0); }
    std::optional<size_t> channel_age() const override { return d_leader.channel_age(); }
    void expect_change() override;
    void change_terms(const term_change& change) override;
    void reset() override;
    void forget_window() override;
    void check(const settings& wanted) const override { check_settings(wanted, shape()); }
    void change(const settings& wanted) override;

private:
    const simd::backend& d_backend;
    slab_window d_slabs;
    std::unique_ptr<workspace> d_space;
    learner d_leader;
    learner d_shadow;
    shadow_control d_shadow_control;
    simd::plane_buffer d_estimates;
    mutable simd::plane_buffer d_taps; ///< scratch for reading and writing them
    int64_t d_end = 0;
    size_t d_since_watch = 0;
    size_t d_unwatched = 0; ///< since a watch that was not skipped
    double d_turn = 0;      ///< of whichever learner was leading
    bool d_adapting = true;

    size_t depth() const;
    size_t watched_rows() const;
    size_t watch_interval() const;
    size_t until_event() const;
    learner::role leader_role() const;
    void advance(size_t count);
    void watch_probe(size_t passed);
    void watch(size_t passed);
    void resize(size_t window);
};

} // namespace gr::sparsetap::kernel
