// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <optional>

namespace gr::sparsetap::kernel {

/// When to update: often while the taps move, rarely once they are a long average, and
/// often again as soon as the error jumps or falls. An interval that the user gives
/// overrides it.
class update_schedule
{
public:
    /// Rows whose typical error `watch` is given.
    static constexpr size_t watched_rows = 64;

    update_schedule(size_t span, size_t window, std::optional<size_t> fixed_interval);

    /// Items until an update or a look at the error is due.
    size_t until_event() const;
    void advance(size_t count);

    bool watch_due() const { return !d_fixed && d_since_watch >= d_watch_interval; }
    void watch(float typical_error);

    bool update_due() const { return d_since_update >= interval(); }
    size_t since_update() const { return d_since_update; }
    /// `memory` is the length of the average, in spans.
    void updated(double memory);
    /// The update found nothing to learn from.
    void skipped();

    /// Updates at the highest rate for a while.
    void alert();

private:
    double d_span;
    double d_window;
    std::optional<size_t> d_fixed;
    size_t d_watch_interval;
    double d_wanted = 0;
    size_t d_chosen = 1;
    double d_alert_left = 0;
    size_t d_since_update = 0;
    size_t d_since_watch = 0;
    float d_usual_error = 0;

    size_t interval() const { return d_fixed.value_or(d_chosen); }
    void choose(double wanted);
};

} // namespace gr::sparsetap::kernel
