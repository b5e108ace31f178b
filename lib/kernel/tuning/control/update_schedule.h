// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <optional>

namespace gr::sparsetap::kernel {

/// When to update: often while errors are not as expected, and ever more rarely as the
/// memory grows.
class update_schedule
{
public:
    update_schedule(size_t num_taps,
                    size_t window,
                    bool complex,
                    std::optional<size_t> fixed);

    size_t elapsed() const { return d_elapsed; }
    /// The next update comes no later than this after the last.
    size_t interval() const { return d_interval; }
    size_t until_due() const
    {
        return d_interval > d_elapsed ? d_interval - d_elapsed : 0;
    }
    void advance(size_t count) { d_elapsed += count; }

    /// Starts as if `elapsed` samples had passed, with a first update after `wait` or
    /// more.
    void restart(size_t elapsed, size_t wait);

    /// Takes the level of the last `rows` errors, and updates soon if it is unexpected.
    void watch(float level, size_t rows);

    /// What the budget allows.
    struct allowance {
        size_t least_interval;
        bool may_overspend; ///< if errors are not as expected
        bool may_hurry;     ///< while there is misfit
    };
    struct outcome {
        float before; ///< the level of the newest `rows` errors, before learning
        float after;
        size_t rows;
        double age;
        double fitted;       ///< taps, each counted as far as it was free
        double rows_per_tap; ///< in memory; 0 if every row must be seen
        bool is_moving;
        bool misfits;
        allowance allowed;
    };
    /// Counts from here again, without an update, but does not put the next one off.
    void pause();
    /// Whether errors have been as expected for this many samples.
    bool is_calm_for(double samples) const { return d_calm > samples; }
    /// Whether they have been too high for more than a third of the time, and for long.
    bool errors_stay_high() const;
    /// Whether errors of this RMS are as expected, as all have been for long.
    bool is_uneventful(float rms) const;
    /// After an update that has not measured the errors.
    void updated_lightly(double age);
    void updated(const outcome& update);

private:
    size_t d_num_taps;
    size_t d_window;
    size_t d_least;
    bool d_complex;
    double d_alarm_level;

    std::optional<size_t> d_fixed;
    size_t d_elapsed = 0;
    size_t d_soonest = 0; ///< the shortest interval for now
    size_t d_seen = 0;
    size_t d_interval = 0;
    double d_calm = 0; ///< samples since the last alert
    float d_expected = 0;
    size_t d_expected_rows = 0;
    double d_high_watches = 0; ///< less half of the others
    double d_drift = 0;        ///< the recent mean of log(level / expected)

    /// Whether motion has made the updates more frequent than converging would.
    bool is_hurried() const { return d_interval < d_least; }
    void alert();
    size_t soonest_after(const outcome& update) const;
    double latest_after(const outcome& update) const;
};

} // namespace gr::sparsetap::kernel
