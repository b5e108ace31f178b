// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel_fit.h"
#include "kernel/offsets/gain_tracker.h"
#include "kernel/tuning/control/light_rounds.h"
#include "kernel/tuning/control/shadow_control.h"

namespace gr::sparsetap::kernel {

/// One estimate of the channel: it filters, watches its errors, and updates its fit.
class learner
{
public:
    /// It can look back on `depth` errors.
    learner(workspace& space, size_t depth);

    /// Forgets everything. The `known` items before `end` are its first.
    void restart(int64_t end, size_t known);
    /// Restarts from taps that are worth this many rows.
    void restart_from(int64_t end, simd::const_planes taps, double rows);
    /// The last `count` rows will not be learnt from.
    void void_rows(size_t count);
    void renew_schedule();

    /// Estimates the next `count` items of the window, and keeps their errors.
    void estimate(size_t count, bool adapting, simd::planes out);

    /// A cheap look at its last `rows` errors. If true, they need not be watched.
    bool is_uneventful(size_t rows) const;
    /// Updates sooner if the level of its last `rows` errors is unexpected. The level
    /// that it returns is as heard through the noise whitener of `leader`.
    shadow_control::contender watch(size_t rows, const learner& leader);
    const noise_whitener& whitener() const { return d_fit.whitener(); }
    /// Follows a change of all paths in the last `rows`. Returns true if it was a jump.
    bool follow_gain(size_t rows);

    size_t until_update() const { return d_schedule.until_due(); }
    enum class role {
        alone,    ///< a leader without a shadow
        shadowed, ///< a leader with one
        lost,     ///< a leader that cancels nothing
        shadow,
    };
    void update(role now);
    /// Keeps the taps, and saves the window before rows that it cannot use push it out.
    void pause();
    void change_terms(const term_change& change);

    void read_taps(simd::planes taps, size_t ahead = 0) const;
    /// Zero before the first update.
    double tap_noise() const;
    double rows_known() const { return d_fit.rows_known(); }
    /// Items learnt from since it started, or since the gain last jumped.
    size_t channel_age() const { return d_channel_age; }
    bool has_velocity() const { return d_fit.has_velocity(); }
    std::optional<tap_motion> motion() const;
    void hand_over_turn(double turn);
    /// Whether its taps move, and are few enough for light updates.
    bool follows_paths() const;
    /// On a moving channel, each burst or swing of FM raises an alarm. Once that has
    /// grown costly, light updates go on through them, though not on a sweep.
    bool rides_out_alarms() const;
    gain_tracker& gain() { return d_gain; }
    const gain_tracker& gain() const { return d_gain; }

private:
    workspace* d_space;
    channel_fit d_fit;
    partitioned_filter d_by_taps;
    partitioned_filter d_by_trend;
    gain_tracker d_gain;
    update_schedule d_schedule;
    light_rounds d_rounds;
    history d_innovations; ///< errors before learning; zero if void
    size_t d_items_learnt = 0;
    size_t d_channel_age = 0;
    bool d_is_restarted = false; ///< it began after an abrupt change

    int64_t end() const { return d_innovations.end(); }
    int64_t last(size_t count) const { return end() - static_cast<int64_t>(count); }
    observations seen() const;

    bool is_settled() const;
    bool is_rationed(role now) const;
    void pay_for_update();
    update_schedule::allowance allowance(role now) const;
    void taps_changed();
    void restart_if_overflowed();
};

} // namespace gr::sparsetap::kernel
