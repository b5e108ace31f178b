// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel_fit.h"

#include <utility>

namespace gr::sparsetap::kernel {

/// A full update that works on a copy of the window, a piece at a time, while the
/// leader goes on filtering. Pieces fall on fixed sample numbers.
///
/// It has the workshop's window and solver to itself until it is done or cancelled.
class spread_update
{
public:
    /// A task must be done or cancelled before the workshop or the fit goes.
    explicit spread_update(workshop& shop);
    spread_update(const spread_update&) = delete;
    spread_update& operator=(const spread_update&) = delete;

    /// Tasks overwrite this fit, which nothing else may use meanwhile.
    void work_in(channel_fit& spare) { d_fit = &spare; }

    /// The samples that a few taps can filter in the time of an update.
    size_t cost() const;

    enum class task {
        none,
        fit,    ///< in place of `channel_fit::update_fully`
        review, ///< `channel_fit::review`, beside light updates
    };
    task running() const { return d_running; }
    /// True once after a cancellation. The update that is due must then not be spread,
    /// or regular cancellations would stop all learning.
    bool take_setback() { return std::exchange(d_was_cancelled, false); }

    /// Each aims at `span` samples, and may take twice that. During the first, `fit` must
    /// not change.
    void start_fit(const channel_fit& fit,
                   const evidence& seen,
                   const channel_fit::terms& given,
                   const update_schedule& schedule,
                   size_t span);
    void start_review(const channel_fit& fit, const evidence& seen, size_t span);

    size_t until_piece() const
    {
        return d_running == task::none ? SIZE_MAX : d_until_piece;
    }
    /// Returns the task that these samples have completed.
    task advance(size_t count);
    void cancel();

    // What the last task has made.
    channel_fit& fit() { return *d_fit; }
    const update_schedule& schedule() const { return *d_schedule; }
    const evidence& seen() const { return d_seen; }
    /// Samples since it started.
    size_t delay() const { return d_delay; }

private:
    workshop& d_shop;
    slab_window d_slabs;
    history d_surprises;
    evidence d_seen;
    channel_fit* d_fit = nullptr;
    const channel_fit* d_original = nullptr;
    channel_fit::terms d_terms{};
    std::optional<update_schedule> d_schedule;

    task d_running = task::none;
    bool d_was_cancelled = false;
    size_t d_pieces; ///< of this task so far, or of the last
    size_t d_spacing = 0;
    size_t d_until_piece = 0;
    size_t d_delay = 0;
    size_t d_deadline = 0;

    void start(task wanted, const evidence& seen, size_t span);
    void work();
};

} // namespace gr::sparsetap::kernel
