// SPDX-License-Identifier: GPL-3.0-or-later
#include "update_schedule.h"

#include "simd/planes.h"

#include <algorithm>

namespace gr::sparsetap::kernel {
namespace {

/// The most updates that one sample takes part in: on alert, and otherwise.
constexpr double alert_reuse = 16;
constexpr double max_reuse = 4;
/// In spans: about as long as a sparse channel takes to find.
constexpr double alert_length = 2;
/// The interval is this fraction of the average's length, up to one window...
constexpr double updates_per_memory = 4;
/// ...and grows beyond, skipping samples, once the average is this many spans long.
constexpr double sampling_memory = 64;
constexpr double max_windows_between = 8;
constexpr double growth = 1.15;
/// A change of the typical error by this factor, 4.6 dB, is 3.8 deviations of chance for
/// real errors and 6.6 for complex ones.
constexpr float jump = 1.7F;
constexpr float usual_rate = 0.125F;

} // namespace

update_schedule::update_schedule(size_t span,
                                 size_t window,
                                 std::optional<size_t> fixed_interval)
    : d_span(static_cast<double>(span)),
      d_window(static_cast<double>(window)),
      d_fixed(fixed_interval),
      d_watch_interval(std::max(watched_rows / 2, simd::padded(window / 2)))
{
    alert();
}

size_t update_schedule::until_event() const
{
    const size_t until_update = interval() - d_since_update;
    return d_fixed ? until_update
                   : std::min(until_update, d_watch_interval - d_since_watch);
}

void update_schedule::advance(size_t count)
{
    d_since_update += count;
    d_since_watch += count;
}

void update_schedule::watch(float typical_error)
{
    d_since_watch = 0;
    if (typical_error == 0)
        return;
    // A fall means that the taps are converging, or that a jammer has stopped.
    if (typical_error > jump * d_usual_error || jump * typical_error < d_usual_error) {
        alert();
        d_usual_error = typical_error;
    }
    d_usual_error += usual_rate * (typical_error - d_usual_error);
}

void update_schedule::updated(double memory)
{
    d_alert_left -= static_cast<double>(d_since_update);
    d_since_update = 0;
    if (d_alert_left > 0)
        return choose(0);
    const double windows =
        std::clamp(memory / sampling_memory,
                   std::clamp(memory / updates_per_memory, 1 / max_reuse, 1.0),
                   max_windows_between);
    choose(std::min(windows * d_window, growth * d_wanted));
}

void update_schedule::skipped()
{
    d_since_update = 0;
    choose(std::min(d_window, 2 * d_wanted));
}

void update_schedule::alert()
{
    d_alert_left = alert_length * d_span;
    choose(0);
}

void update_schedule::choose(double wanted)
{
    d_wanted = std::max({ wanted, d_window / alert_reuse, 1.0 });
    d_chosen = static_cast<size_t>(d_wanted);
    if (d_chosen > 2 * simd::max_lanes)
        d_chosen -= d_chosen % simd::max_lanes;
}

} // namespace gr::sparsetap::kernel
