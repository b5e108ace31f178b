// SPDX-License-Identifier: GPL-3.0-or-later
#include "shadow_control.h"

#include "kernel/tuning/cost/slab_weights.h"

#include <cmath>

namespace gr::sparsetap::kernel {
namespace {

/// A ratio of powers as the logarithm of a ratio of levels.
float times(float power_ratio) { return std::log(power_ratio) / 2; }

/// Errors that have changed by this much start a shadow.
const float alarm = times(4);
/// It leads with this much less error, once it cancels something.
const float clear_lead = times(3);
const float some = times(2);
/// Errors this close to the desired stream come from a change of the main paths.
const float gross = times(100);
/// In filter lengths: three periods of a slow sweep.
constexpr size_t lifetime = 48;
constexpr size_t youth = 4;
/// A shadow ends early once the leader's errors have been steady for this long.
constexpr size_t patience = 16;
constexpr size_t retry_growth = 4;
/// Errors this far below the recent power of the desired stream are those of a pause.
constexpr double pause = 10;
/// The share of a new level in the usual one.
constexpr float usual_share = 0.25F;

} // namespace

shadow_control::shadow_control(size_t num_taps)
    : d_span(std::max(num_taps, noise_rows)), d_retry_rows(lifetime * d_span)
{
}

bool shadow_control::is_young() const
{
    return d_rows_left > (lifetime - youth) * d_span;
}

void shadow_control::open()
{
    d_rows_left = lifetime * d_span;
    d_shadows_usual = INFINITY;
    d_lead = d_cancellation = 0;
    d_was_lost = false;
}

void shadow_control::judge_leader(const levels& now, size_t rows)
{
    const double share =
        std::min(static_cast<double>(rows) / static_cast<double>(youth * d_span), 1.0);
    d_desired_power += share * (std::pow(now.desired, 2) - d_desired_power);
    const double error_power = std::pow(now.leader, 2);
    d_is_lost = 2 * error_power > std::pow(now.desired, 2) &&
                pause * error_power > d_desired_power;
    d_was_lost |= d_is_lost;
}

shadow_control::verdict
shadow_control::judge(const levels& now, size_t rows, bool gross_only)
{
    if (!(now.leader > 0 && now.desired > 0))
        return verdict::carry_on;
    judge_leader(now, rows);
    const float leader = std::log(now.leader);
    const float cancellation = std::log(now.desired) - leader;
    if (!d_knows_usual)
        d_usual = d_best = leader;
    d_knows_usual = true;

    bool wanted = leader > d_usual + alarm || d_usual > d_best + alarm;
    d_calm_rows += rows;
    if (std::abs(leader - d_usual) > alarm) {
        d_calm_rows = 0;
        d_retry_rows = lifetime * d_span;
    }
    // A leader that cancels nothing may be sure of nonsense. It is tried ever more
    // rarely.
    bool is_retry = false;
    if (!has_shadow() && d_calm_rows >= d_retry_rows) {
        d_retry_rows *= retry_growth;
        is_retry = cancellation < some;
        wanted |= is_retry;
    }
    d_usual += usual_share * (leader - d_usual);
    d_best = has_shadow() ? d_usual : std::min(d_best, d_usual);
    const bool open_to_change = !gross_only || cancellation < gross;

    if (has_shadow() && now.shadow > 0) {
        const float shadow = std::log(now.shadow);
        // The lead is averaged over half a filter length, and at least two calls.
        const float share =
            std::min(0.5F, 2 * static_cast<float>(rows) / static_cast<float>(d_span));
        d_lead += share * (leader - shadow - d_lead);
        d_cancellation += share * (std::log(now.desired) - shadow - d_cancellation);
        if (d_lead > clear_lead && d_cancellation > some && open_to_change) {
            // The old leader stays on for a while, so that a wrong verdict can be undone.
            d_rows_left = youth * d_span;
            d_lead = -d_lead;
            d_usual = d_best = shadow;
            d_shadows_usual = leader;
            d_is_lost = false;
            return verdict::change_places;
        }
        // A shadow that the new rows have not upset is worth keeping.
        const bool upset =
            shadow > std::min(d_shadows_usual + alarm, std::log(now.desired) + some / 2);
        wanted &= upset && shadow > leader - some;
        d_shadows_usual =
            std::isinf(d_shadows_usual)
                ? shadow
                : d_shadows_usual + usual_share * (shadow - d_shadows_usual);
    }
    d_rows_left -= std::min(d_rows_left, rows);
    const size_t quiet_rows = std::min(d_calm_rows, lifetime * d_span - d_rows_left);
    if (quiet_rows > patience * d_span && d_rows_left > youth * d_span)
        d_rows_left = 0;
    if (!wanted || !open_to_change)
        return verdict::carry_on;
    open();
    d_shadows_usual = std::log(now.desired);
    return is_retry ? verdict::try_again : verdict::start_shadow;
}

} // namespace gr::sparsetap::kernel
