// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "descent.h"
#include "kernel/offsets/gain_tracker.h"
#include "kernel/support/stream_beginning.h"
#include "light_rounds.h"
#include "motion_model.h"
#include "partitioned_filter.h"
#include "update_schedule.h"
#include "work_budget.h"

namespace gr::sparsetap::kernel {

/// What the learners of a filter share: the settings, and the space for an update.
struct workshop {
    workshop(const slab_window& slabs,
             const filter_shape& shape,
             const simd::backend& backend,
             size_t window);

    const slab_window& slabs;
    filter_shape shape;
    const simd::backend& backend;
    partitioned_filter::transforms transforms;
    weighted_window window;
    new_rows fresh;
    descent solver;
    work_budget budget;
    simd::plane_buffer values; ///< scratch for a batch or a window
    simd::float_buffer sizes;

    struct rules {
        float step = 1;
        std::optional<size_t> update_interval;
        std::optional<double> max_doppler;
    } given;

    /// Whether a carrier loop is at work on the desired stream.
    bool derotated = false;
    stream_beginning beginning;
};

/// One estimate of the channel, with all that it has learnt.
class learner
{
public:
    /// It can look back on `depth` errors.
    learner(workshop& shop, size_t depth);

    /// Forgets everything. The `known` items before `end` are its first.
    void restart(int64_t end, size_t known);
    /// Restarts from taps that are worth this many rows.
    void restart_from(int64_t end, simd::const_planes taps, double rows);
    /// The last `count` rows will not be learnt from.
    void void_rows(size_t count);
    void renew_schedule();
    /// Another learner has used the workshop.
    void lose_metric() { d_rounds.end_stretch(); }

    /// Estimates the next `count` items of the window, and keeps their errors.
    void estimate(size_t count, bool adapting, simd::planes out);

    /// A quick look at its last `rows` errors. If true, they need not be watched.
    bool glance(size_t rows);
    /// The level of its last `rows` errors. It updates sooner if that is unexpected.
    float watch(size_t rows);
    /// Follows a change of all paths in the last `rows`. Returns true if it was a jump.
    bool follow_gain(size_t rows);

    size_t until_update() const { return d_schedule.until_due(); }
    enum class role {
        alone,      ///< a leader without a challenger
        challenged, ///< a leader with one
        lost,       ///< the same, and it cancels nothing
        challenger,
        still_challenger, ///< takes the channel as still
    };
    void update(role now);
    /// Keeps the taps, and saves the window before rows that it cannot use push it out.
    void pause();
    void change_terms(const term_change& change);

    void read_taps(simd::planes taps) const;
    /// Zero before the first update.
    double tap_noise() const;
    double rows_known() const { return 2 * d_known.age; }
    /// Items learnt from since it started, or since the gain last jumped.
    size_t channel_age() const { return d_channel_age; }
    bool has_velocity() const { return d_motion.trust() > 0; }
    gain_tracker& gain() { return d_gain; }
    const gain_tracker& gain() const { return d_gain; }

private:
    workshop* d_shop;
    simd::sparse_vector d_taps; ///< at the last update, without the common gain
    simd::float_buffer d_priors;
    motion_model d_motion;
    partitioned_filter d_by_taps;
    partitioned_filter d_by_trend;
    gain_tracker d_gain;
    update_schedule d_schedule;

    history d_surprises;            ///< errors before learning; zero if void
    simd::plane_buffer d_residuals; ///< of the last update's rows, under its taps
    simd::float_buffer d_ageing;    ///< the root of what is left of their weights
    past_cost d_past;
    knowledge d_past_known;
    knowledge d_known; ///< by past and window together
    double d_unit = 1; ///< of the taps in d_past
    double d_warm_rows = 0;
    bool d_past_is_assumed = false; ///< d_past has to be made from d_past_known
    bool d_is_restarted = false;    ///< it began after an abrupt change

    light_rounds d_rounds;
    size_t d_channel_age = 0;
    int64_t d_began = 0;
    int64_t d_updated = 0;
    int64_t d_retired = 0; ///< the first item that is still in the window

    int64_t end() const { return d_surprises.end(); }
    int64_t last(size_t count) const { return end() - static_cast<int64_t>(count); }
    bool has_seen(size_t lengths) const;
    double max_forgetting() const;
    simd::planes recent_estimates(size_t count);

    bool is_routine() const;
    bool can_update_lightly() const;
    void update_fully(role now);
    void update_lightly();
    void move_on();
    void take_new_rows();
    std::optional<knowledge> weigh_rows(bool may_move);
    template <class Lean>
    double judge_motion(size_t fresh, const knowledge& old, const Lean& lean_along);
    void assume_past(size_t live, const knowledge& window);
    void widen_priors();
    void move_taps(const knowledge& old, bool may_move);
    void plan_next_update(role now, bool is_charged);
    void retire_rows(int64_t due);
    void restart_if_overflowed();
};

} // namespace gr::sparsetap::kernel
