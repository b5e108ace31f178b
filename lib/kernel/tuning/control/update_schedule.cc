// SPDX-License-Identifier: GPL-3.0-or-later
#include "update_schedule.h"

#include "kernel/support/chance.h"
#include "kernel/tuning/cost/slab_weights.h"
#include "misfit.h"

namespace gr::sparsetap::kernel {
namespace {

/// At most this many updates per filter length, and one per 4 samples.
constexpr size_t most_updates = 16;
constexpr size_t least_interval = 4;
/// Light updates cost the same at any length, so a long filter need not wait longer.
constexpr size_t least_light_interval = 16;
constexpr double updates_per_age = 3;
/// Full updates of a moving channel: more of them fit the noise no better.
constexpr double moving_updates_per_age = 2;
/// With this many rows per tap the taps' noise is 30 dB below that of the stream, and
/// windows may go unseen.
constexpr double ample_rows = 1000;
/// Fewer new rows than this share of the memory's age move nothing, so bursts of noise
/// must not bring an update for every few.
constexpr double least_share = 1.0 / 512;
/// Beyond this many fitted taps, an update waits for a new row per two more.
constexpr double few_taps = 128;
/// Beyond this many, it also waits until the rows have grown by up to a quarter.
constexpr double many_taps = 1024;
/// The most by which fitted errors are taken to understate the next ones.
constexpr double most_overfit = 1.4;
/// With this many rows per tap, a late update adds 1 % of the noise at most.
constexpr double enough_rows = 100;
/// Three times the power, which 32 errors rarely reach by chance.
constexpr float unexpected = 1.7F;
constexpr double uneventful_lengths = 32;
/// Watches that the test for a smaller shift averages.
constexpr double drift_watches = 8;
/// More than the start of a burst upsets, which takes a filter length to pass the taps.
constexpr double lasting_watches = 32;
/// One in so many is seen, or one per so many samples of memory if that is rarer.
constexpr double least_skip_limit = 8;
constexpr double samples_per_skip = 32768;
constexpr double most_windows = 32;
/// Dense taps cost more, and start to skip with their noise 18 dB down, or 12 if long.
constexpr double ample_lengths = 64;
constexpr double ample_long_lengths = 16;
constexpr double ample_samples = 32768;

/// Loops on so few rows spend much of their time on what does not fill a vector.
size_t in_whole_vectors(size_t rows)
{
    constexpr size_t vector = 16;
    return rows < 2 * vector ? rows : rows / vector * vector;
}

/// In variances. A false alarm costs a dozen updates, whose price grows with the window.
/// So it is as rare per window as a sure test's, however often that is watched.
double alarm_level(size_t window)
{
    const double watches = static_cast<double>(window) / noise_rows;
    return strict_z * strict_z + 2 * std::log(std::max(watches, 1.0));
}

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
      d_alarm_level(alarm_level(window)),
      d_fixed(fixed),
      d_soonest(d_least),
      d_interval(d_least)
{
}

void update_schedule::restart(size_t elapsed, size_t wait)
{
    d_elapsed = elapsed;
    d_seen = 0;
    d_soonest = d_least;
    d_interval = d_fixed.value_or(std::max(d_least, std::min(wait, d_window)));
    d_calm = d_drift = d_high_watches = d_expected = 0;
}

void update_schedule::watch(float level, size_t rows)
{
    if (!(level > 0 && d_expected > 0))
        return;
    // The log of a level from n real values is low by 1 / 2n, and has that variance.
    const double own = 1 / (2 * parts(d_complex) * static_cast<double>(rows));
    const double expected =
        1 / (2 * parts(d_complex) * static_cast<double>(d_expected_rows));
    d_drift += (std::log(level / d_expected) + own - expected - d_drift) / drift_watches;
    const double variance = own / (2 * drift_watches - 1) + expected;
    d_high_watches =
        std::max(d_high_watches + (level >= unexpected * d_expected ? 1 : -0.5), 0.0);
    // One watch falls that far too often by chance to count once errors have settled.
    const bool has_fallen =
        level * unexpected <= d_expected && d_calm < static_cast<double>(d_window);
    if (has_fallen || level >= unexpected * d_expected ||
        d_drift * d_drift >= d_alarm_level * variance)
        alert();
}

bool update_schedule::errors_stay_high() const
{
    return d_high_watches > lasting_watches;
}

bool update_schedule::is_uneventful(float rms) const
{
    return is_calm_for(uneventful_lengths * static_cast<double>(d_num_taps)) &&
           rms < std::sqrt(unexpected) * d_expected && rms * unexpected > d_expected;
}

void update_schedule::alert()
{
    d_interval = std::min(d_interval, std::max(d_elapsed, d_soonest));
    d_calm = -static_cast<double>(d_interval);
}

void update_schedule::pause()
{
    const size_t seen = std::min(d_elapsed, d_interval);
    // If spells are alike, the update then ends one, and has all of its rows.
    d_interval = std::max(d_interval - seen, d_fixed ? 1 : seen);
    d_calm += static_cast<double>(d_elapsed);
    d_seen += d_elapsed;
    d_elapsed = 0;
}

void update_schedule::updated_lightly(double age)
{
    d_calm += static_cast<double>(d_elapsed);
    d_elapsed = 0;
    if (!d_fixed)
        d_interval =
            in_whole_vectors(std::clamp(static_cast<size_t>(age / updates_per_age),
                                        std::min(d_least, least_light_interval),
                                        d_window));
}

void update_schedule::updated(const outcome& update)
{
    d_calm = std::max(d_calm + static_cast<double>(d_elapsed), 0.0);
    // While something is left to learn, no window is skipped.
    const size_t per_test = d_window / (update.allowed.may_hurry ? misfit_tests : 1);
    if (update.misfits)
        d_calm = std::min(d_calm, static_cast<double>(per_test));
    d_seen += d_elapsed;
    d_elapsed = 0;
    // With F taps fitted to n rows, the next errors will be n / (n - F) times as large.
    const double rows = std::max(2 * update.age, 1.0);
    const double left = std::max(1 - update.fitted / rows, 1 / most_overfit);
    d_expected = update.after / static_cast<float>(left);
    d_expected_rows = update.rows;
    d_drift = d_high_watches = 0;

    const bool learning = update.before > unexpected * d_expected;
    d_soonest = d_fixed ? d_least : soonest_after(update);
    const auto wanted = learning ? 0 : static_cast<size_t>(latest_after(update));
    d_interval =
        d_fixed.value_or(std::max({ d_soonest, update.allowed.least_interval, wanted }));
}

size_t update_schedule::soonest_after(const outcome& update) const
{
    // With fewer rows than taps, there is little to hurry for.
    size_t least = d_seen >= d_num_taps ? d_least : 2 * d_least;
    // Paths that outran the updates would never leave the calm that light ones need.
    // By chance a motion can seem to have stopped, so the hurry ends only with the age.
    if ((update.is_moving || is_hurried()) && update.fitted <= few_taps) {
        const auto keeps_up = static_cast<size_t>(update.age / moving_updates_per_age);
        least = std::min(least, std::max(keeps_up, least_light_interval));
    }
    const auto for_dense = static_cast<size_t>(
        std::max({ (update.fitted - few_taps) / 2,
                   (1 - many_taps / std::max(update.fitted, many_taps)) * update.age / 2,
                   0.0 }));
    const auto for_memory = static_cast<size_t>(update.age * least_share);
    return std::max(std::min(std::max({ least, for_dense, for_memory }), d_window),
                    update.allowed.may_overspend ? 0 : update.allowed.least_interval);
}

double update_schedule::latest_after(const outcome& update) const
{
    const auto length = static_cast<double>(d_num_taps);
    const double ample =
        std::clamp(ample_samples, ample_long_lengths * length, ample_lengths * length);
    const double windows =
        update.rows_per_tap > 0
            ? std::max(update.rows_per_tap / ample_rows, 2 * update.age / ample)
            : 1;
    // Rows from before the last alert may be of another channel.
    const double trusted = std::min(d_calm / (2 * update.age), 1.0);
    const double limit =
        std::clamp(2 * update.age / samples_per_skip, least_skip_limit, most_windows);
    const double still_updates = update.rows_per_tap > enough_rows ? 1 : updates_per_age;
    return std::min(
        { update.age / (update.is_moving ? moving_updates_per_age : still_updates),
          d_calm / 2,
          std::clamp(trusted * windows, 1.0, limit) * static_cast<double>(d_window) });
}

} // namespace gr::sparsetap::kernel
