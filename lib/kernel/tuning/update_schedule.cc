// SPDX-License-Identifier: GPL-3.0-or-later
#include "update_schedule.h"

#include "kernel/support/chance.h"

namespace gr::sparsetap::kernel {
namespace {

/// At most this many updates per filter length, and one per 4 samples.
constexpr size_t most_updates = 16;
constexpr size_t least_interval = 4;
constexpr double updates_per_age = 3;
/// With this many rows per tap, a late update adds 1 % of the noise at most.
constexpr double enough_rows = 100;
/// Three times the power, which 32 errors rarely reach by chance.
constexpr float unexpected = 1.7F;
/// Watches that the test for a smaller shift averages.
constexpr double drift_watches = 8;
/// With this many rows per tap the taps' noise is 30 dB below that of the stream, and
/// only every eighth window or more need be seen.
constexpr double ample_rows = 1000;
constexpr double most_windows = 8;

} // namespace

update_schedule::update_schedule(size_t num_taps,
                                 size_t window,
                                 bool complex,
                                 std::optional<size_t> fixed)
    : d_num_taps(num_taps),
      d_window(window),
      d_least(fixed.value_or(
          std::min(window, std::max(num_taps / most_updates, least_interval)))),
      d_complex(complex),
      d_fixed(fixed),
      d_interval(d_least)
{
}

void update_schedule::restart(size_t elapsed, size_t wait)
{
    d_elapsed = elapsed;
    d_seen = 0;
    d_interval = d_fixed.value_or(std::max(d_least, std::min(wait, d_window)));
    d_calm = d_drift = d_expected = 0;
}

void update_schedule::watch(float level, size_t rows)
{
    if (!(level > 0 && d_expected > 0))
        return;
    d_drift += (std::log(level / d_expected) - d_drift) / drift_watches;
    // The log of a level from n real values has a variance of 1 / 2n.
    const double variance = (1 / ((2 * drift_watches - 1) * static_cast<double>(rows)) +
                             1 / static_cast<double>(d_expected_rows)) /
                            (2 * parts(d_complex));
    if (level < unexpected * d_expected && level * unexpected > d_expected &&
        d_drift * d_drift < sure * sure * variance)
        return;
    d_interval = std::min(d_interval, std::max(d_elapsed, d_least));
    d_calm = -static_cast<double>(d_interval);
}

void update_schedule::updated_lightly(double age)
{
    d_calm += static_cast<double>(d_elapsed);
    d_elapsed = 0;
    if (!d_fixed)
        d_interval =
            std::clamp(static_cast<size_t>(age / updates_per_age), d_least, d_window);
}

void update_schedule::updated(const outcome& update)
{
    d_calm = std::max(d_calm + static_cast<double>(d_elapsed), 0.0);
    d_seen += d_elapsed;
    d_elapsed = 0;
    d_expected = update.after;
    d_expected_rows = update.rows;
    d_drift = 0;

    const double windows =
        std::clamp(update.rows_per_tap / ample_rows, 1.0, most_windows);
    const double longest =
        std::min({ update.age / (update.rows_per_tap > enough_rows ? 1 : updates_per_age),
                   d_calm / 2,
                   windows * static_cast<double>(d_window) });
    const bool learning = update.before > unexpected * update.after;
    // With fewer rows than taps, there is little to hurry for.
    const size_t least =
        d_fixed || d_seen >= d_num_taps ? d_least : std::min(2 * d_least, d_window);
    d_interval =
        learning || d_fixed ? least : std::max(least, static_cast<size_t>(longest));
}

} // namespace gr::sparsetap::kernel
