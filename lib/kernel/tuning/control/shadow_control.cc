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
/// It leads at once with this much less error, if it cancels something.
const float clear_lead = times(3);
const float some = times(2);
/// Errors this close to the desired stream come from a change of the main paths.
const float gross = times(100);
/// A smaller lead is summed over the rows, which gives the log-likelihood ratio of the
/// two learners: odds of 1e9, since the errors of neighbouring rows are often alike.
constexpr float enough_evidence = 20;
/// In filter lengths.
constexpr size_t lifetime = lengths_to_learn;
constexpr size_t youth = 4;
constexpr size_t respite_growth = 4;
/// Errors this far below the recent power of the desired stream are those of a pause.
constexpr double pause = 10;
/// The share of a new level in the usual one.
constexpr float usual_share = 0.25F;

} // namespace

shadow_control::shadow_control(size_t num_taps)
    : d_length(std::max(num_taps, noise_rows)), d_span(d_length)
{
}

bool shadow_control::is_young() const
{
    return d_rows_left > (lifetime - youth) * d_span;
}

bool shadow_control::is_stuck() const
{
    return d_is_lost && d_calm_rows > lifetime * d_span;
}

bool shadow_control::is_fruitless() const { return d_fruitless_rows > lifetime * d_span; }

void shadow_control::open()
{
    d_rows_left = lifetime * d_span;
    d_shadows_usual = INFINITY;
    d_lead = d_cancellation = d_evidence = 0;
    d_rows_ahead = 0;
}

void shadow_control::energies::add(double of_desired,
                                   double of_leader,
                                   double of_shadow,
                                   size_t count)
{
    desired += of_desired * of_desired * static_cast<double>(count);
    leader += of_leader * of_leader * static_cast<double>(count);
    shadow += of_shadow * of_shadow * static_cast<double>(count);
    rows += count;
}

float shadow_control::energies::level(double energy) const
{
    return static_cast<float>(std::sqrt(energy / static_cast<double>(rows)));
}

shadow_control::verdict shadow_control::judge(
    float desired, contender leader, contender shadow, size_t rows, const limits& limits)
{
    // A slow learner on a sweep needs some periods for what takes others a few lengths.
    d_span = std::max(d_length, limits.period / 2);
    if (limits.period > 0) {
        d_period.add(desired, leader.level, shadow.level, rows);
        if (d_period.rows < limits.period)
            return verdict::carry_on;
        rows = d_period.rows;
        desired = d_period.level(d_period.desired);
        leader.level = d_period.level(d_period.leader);
        shadow.level = d_period.level(d_period.shadow);
    }
    d_period = {};
    if (!(leader.level > 0 && desired > 0))
        return verdict::carry_on;
    check_if_lost(desired, leader.level, rows);
    // New input, such as the jump of a sweep, passes the taps in one filter length.
    leader.is_learning &= d_lost_rows < 2 * d_span;
    // A shadow that is still learning is upset all the time, so only this can end it.
    const bool has_leapt =
        std::log(leader.level) > d_usual + gross && !leader.is_learning;
    // The errors of a leader that never cancelled anything rise with the stream itself.
    const bool has_cancelled = d_fruitless_rows == 0;
    bool wanted = errors_have_risen(leader, rows) &&
                  (has_cancelled || limits.can_afford || leader.fit.is_likely());
    const bool is_retry = misfit_calls(leader, rows);
    wanted |= is_retry;
    const bool may_change =
        !limits.gross_only || std::log(desired / leader.level) < gross;

    if (has_shadow() && shadow.level > 0) {
        if (shadow_wins(desired, leader, shadow, rows) && may_change) {
            // The old leader stays on for a while, so that a wrong verdict can be undone.
            d_rows_left = youth * d_span;
            d_lead = -d_lead;
            d_evidence = 0;
            d_rows_ahead = 0;
            d_usual = d_best = std::log(shadow.level);
            d_shadows_usual = std::log(leader.level);
            d_is_lost = false;
            d_lost_rows = 0;
            return verdict::change_places;
        }
        wanted &= shadow_is_upset(desired, leader, shadow) &&
                  (!shadow.is_learning || has_leapt);
    }
    age_shadow(rows);
    if (!wanted || !may_change)
        return verdict::carry_on;
    open();
    d_shadows_usual = std::log(desired);
    return is_retry && is_stuck() ? verdict::try_again : verdict::start_shadow;
}

void shadow_control::check_if_lost(float desired, float leader, size_t rows)
{
    const double share =
        std::min(static_cast<double>(rows) / static_cast<double>(youth * d_span), 1.0);
    d_desired_power += share * (std::pow(desired, 2) - d_desired_power);
    const double error_power = std::pow(leader, 2);
    d_error_power += share * (error_power - d_error_power);
    d_fruitless_rows = 2 * d_error_power < d_desired_power ? 0 : d_fruitless_rows + rows;
    d_is_lost =
        2 * error_power > std::pow(desired, 2) && pause * error_power > d_desired_power;
    d_lost_rows = d_is_lost ? d_lost_rows + rows : 0;
}

/// The errors of a leader that is still learning rise with every new kind of input. A
/// shadow would fit that at once, win, and have lost all that came before.
bool shadow_control::errors_have_risen(const contender& leader, size_t rows)
{
    const float level = std::log(leader.level);
    if (!d_knows_usual)
        d_usual = d_best = level;
    d_knows_usual = true;
    const bool is_excused = leader.is_learning && !has_shadow();
    const bool have_risen = level > d_usual + alarm || d_usual > d_best + alarm;
    if (is_excused && !d_is_lost)
        d_best = d_usual;

    d_calm_rows = std::abs(level - d_usual) > alarm ? 0 : d_calm_rows + rows;
    d_usual += usual_share * (level - d_usual);
    d_best = has_shadow() ? d_usual : std::min(d_best, d_usual);
    return have_risen && !is_excused;
}

/// A misfit that no shadow has cured is tried ever more rarely.
bool shadow_control::misfit_calls(const contender& leader, size_t rows)
{
    d_respite_left -= std::min(d_respite_left, rows);
    if (d_calm_rows == 0)
        d_respite = d_respite_left = 0;
    if (has_shadow() || d_respite_left > 0)
        return false;
    if (!leader.fit.is_likely() && !d_is_lost)
        d_respite = 0;
    // Paths that turn a whole cycle within the window show no misfit.
    if (!is_stuck() && (!leader.fit.is_certain() || leader.is_learning))
        return false;
    d_respite_left = d_respite = std::max(respite_growth * d_respite, lifetime * d_span);
    return true;
}

bool shadow_control::shadow_wins(float desired,
                                 const contender& leader,
                                 const contender& shadow,
                                 size_t rows)
{
    // A clear lead is averaged over half a filter length, and at least two calls.
    const float lead = std::log(leader.level / shadow.level);
    const float share =
        std::min(0.5F, 2 * static_cast<float>(rows) / static_cast<float>(d_span));
    d_lead += share * (lead - d_lead);
    d_cancellation += share * (std::log(desired / shadow.level) - d_cancellation);
    d_evidence = std::max(
        d_evidence + static_cast<float>(std::min(rows, noise_rows)) * lead, 0.0F);
    // For a syllable or so, a short memory can fit another talker.
    d_rows_ahead = d_evidence > 0 ? d_rows_ahead + rows : 0;
    const bool fits_better = d_evidence > enough_evidence &&
                             d_rows_ahead > youth * d_span && leader.fit.is_likely() &&
                             !shadow.fit.is_likely();
    // A change of places would hide a rise of both learners' errors.
    const bool is_steady = std::log(shadow.level) < d_shadows_usual + gross;
    return (d_lead > clear_lead && d_cancellation > some) || (fits_better && is_steady);
}

/// A shadow that the new rows have not upset is worth keeping.
bool shadow_control::shadow_is_upset(float desired,
                                     const contender& leader,
                                     const contender& shadow)
{
    const float level = std::log(shadow.level);
    const float usual = d_shadows_usual;
    d_shadows_usual = std::isinf(usual) ? level : usual + usual_share * (level - usual);
    return level > std::min(usual + alarm, std::log(desired) + some / 2) &&
           level > std::log(leader.level) - some;
}

/// A shadow ends early once the leader's errors have been steady for a third of its life.
void shadow_control::age_shadow(size_t rows)
{
    const size_t life = lifetime * d_span;
    d_rows_left -= std::min(d_rows_left, rows);
    if (std::min(d_calm_rows, life - d_rows_left) > life / 3 &&
        d_rows_left > youth * d_span)
        d_rows_left = 0;
}

} // namespace gr::sparsetap::kernel
