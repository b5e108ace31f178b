// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning/cost/weighted_window.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace gr::sparsetap::kernel {

/// Says which updates may be light. A round is a few full updates, which rebuild
/// the metric and turn taps on and off, and then a stretch of light ones.
class light_rounds
{
public:
    light_rounds(size_t num_taps, size_t window)
        : d_enough_rows(static_cast<double>(std::max(least_window, num_taps))),
          d_most_items(std::max(least_limit, most_windows * static_cast<double>(window)))
    {
    }

    /// If the motion dies down, the memory grows and weaker paths come within reach.
    /// A pause raises only its age, and the burst after it only its amount.
    bool allow_light(int64_t now, const information& known) const
    {
        return is_in_stretch(now) && (known.age < most_growth * d_first.age ||
                                      known.amount < most_growth * d_first.amount);
    }
    bool is_in_stretch(int64_t now) const { return now < d_light_until; }

    /// Counts a full update that light ones could follow. True if they are now due.
    bool count_full(size_t rows, double age)
    {
        end_stretch();
        d_full_rows += static_cast<double>(rows);
        // With a short window or interval, a few updates see too little to find a path.
        return ++d_full_updates >= full_per_round &&
               d_full_rows >= std::min(age, d_enough_rows);
    }

    void begin_stretch(int64_t now, const information& known)
    {
        interrupt();
        d_light_until =
            now + static_cast<int64_t>(std::min(d_ages * known.age, d_most_items));
        d_first = known;
        d_ages = std::min(2 * d_ages, most_ages);
    }
    void end_stretch() { d_light_until = INT64_MIN; }

    /// Starts the round again, as after anything but routine.
    void interrupt()
    {
        end_stretch();
        d_full_updates = 0;
        d_full_rows = 0;
    }
    void reset()
    {
        interrupt();
        d_ages = least_ages;
    }

private:
    static constexpr size_t full_per_round = 3;
    /// A stretch in the rows' mean age. It doubles from round to round.
    static constexpr double least_ages = 10;
    static constexpr double most_ages = 320;
    /// Of what is known within a stretch. On a steady motion it wanders by half as much.
    static constexpr double most_growth = 8;
    /// Beyond both of these, rarer full updates would save next to nothing.
    static constexpr double most_windows = 64;
    static constexpr double least_limit = 1 << 17;

    double d_enough_rows;
    double d_most_items;
    double d_ages = least_ages;
    information d_first; ///< of the stretch
    size_t d_full_updates = 0;
    double d_full_rows = 0;
    int64_t d_light_until = INT64_MIN;
};

} // namespace gr::sparsetap::kernel
