// SPDX-License-Identifier: GPL-3.0-or-later
#include "learner.h"

#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// A restarted learner draws on the budget for this long.
constexpr size_t restart_lengths = 32;
/// Light updates wait until the weak paths have been found: for 2 filter lengths and so
/// many rows per active tap, or this many lengths.
constexpr size_t rows_to_settle = 256;
constexpr size_t lengths_to_settle = 16;
/// And for this many of the rows' mean age. Without forgetting, they would span only two.
constexpr double ages_to_settle = 6;
constexpr double calm_ages = 2;
/// Alarms may take half of the time that searches do, since light updates can stand in.
constexpr double alarm_price = 2;

/// y += (first + j pace) trust drift
SPARSETAP_VECTORISED
void add_drift(const float* drift, float trust, int first, int pace, int count, float* y)
{
#pragma omp simd
    for (int j = 0; j < count; j++)
        y[j] += static_cast<float>(first + j * pace) * trust * drift[j];
}

bool is_leading(learner::role now)
{
    return now == learner::role::alone || now == learner::role::shadowed;
}

update_schedule schedule_for(const workspace& space)
{
    return { space.shape.linear_taps(),
             space.window.window(),
             space.shape.complex,
             space.given.update_interval };
}

} // namespace

learner::learner(workspace& space, size_t depth)
    : d_space(&space),
      d_fit(space),
      d_by_taps(space.shape, space.backend, space.transforms),
      d_by_trend(d_by_taps),
      d_schedule(schedule_for(space)),
      d_rounds(space.shape.linear_taps(), space.window.window()),
      d_innovations(depth, space.shape.max_batch(), 1, space.shape.complex)
{
}

void learner::restart(int64_t end, size_t known)
{
    d_fit.restart(end, known);
    d_by_taps.samples_changed();
    d_by_trend.samples_changed();
    d_gain = {};
    d_schedule.restart(known, known);
    d_rounds.reset();
    d_innovations.restart(end);
    d_items_learnt = d_channel_age = 0;
    d_is_restarted = known > 0;
    const slab_window& slabs = d_space->slabs;
    const int64_t first = last(known);
    simd::multiply(
        slabs.desired(first), 1, slabs.usable(first), known, d_innovations.at(first));
}

void learner::restart_from(int64_t end, simd::const_planes taps, double rows)
{
    restart(end, 0);
    d_fit.assume(taps, rows);
    if (rows > 0)
        d_schedule.restart(0, std::max(d_space->shape.linear_taps(), noise_rows));
}

void learner::void_rows(size_t count)
{
    simd::zero(d_innovations.at(last(count)), count);
}

void learner::renew_schedule()
{
    const size_t elapsed = d_schedule.elapsed();
    d_schedule = schedule_for(*d_space);
    d_schedule.advance(elapsed);
}

void learner::estimate(size_t count, bool adapting, simd::planes out)
{
    const slab_window& slabs = d_space->slabs;
    const int64_t first = end();
    d_by_taps.predict(slabs, d_fit.taps(), first, count, out);
    if (has_velocity()) {
        const simd::planes drift = d_space->values.view();
        d_by_trend.predict(slabs, d_fit.motion().trend(), first, count, drift);
        const auto since = static_cast<int>(d_schedule.elapsed());
        add_drift(drift.re, d_fit.motion().trust(), since, adapting, count, out.re);
        if (out.im)
            add_drift(drift.im, d_fit.motion().trust(), since, adapting, count, out.im);
    }

    const simd::planes errors = d_innovations.append(count);
    simd::const_planes desired = slabs.desired(first);
    if (d_gain.value() != 1.0F) {
        simd::rotate(1.0F / d_gain.value(), desired, count, errors);
        desired = errors;
    }
    simd::difference(desired, out, slabs.usable(first), count, errors, max_error);
    if (d_gain.value() != 1.0F)
        simd::rotate(d_gain.value(), out, count, out);
    if (adapting) {
        d_schedule.advance(count);
        d_items_learnt += count;
        d_channel_age += count;
    }
}

bool learner::is_uneventful(size_t rows) const
{
    const float energy = simd::energy(d_innovations.at(last(rows)), rows);
    return d_gain.is_resting() &&
           d_schedule.is_uneventful(std::sqrt(energy / static_cast<float>(rows)));
}

shadow_control::contender learner::watch(size_t rows, const learner& leader)
{
    const simd::const_planes errors = d_innovations.at(last(rows));
    float level = d_space->level(errors, rows, whitener());
    d_schedule.watch(level, rows);
    if (&leader != this && leader.whitener().order() + whitener().order() > 0)
        level = d_space->level(errors, rows, leader.whitener());
    return { level * std::abs(d_gain.value()), d_fit.last_misfit(), d_fit.is_learning() };
}

observations learner::seen() const
{
    return { d_space->slabs, d_innovations, d_gain.value(), d_schedule.elapsed() };
}

bool learner::follow_gain(size_t rows)
{
    // Until then, the taps change because they converge.
    if (!d_fit.has_seen(2))
        return false;
    // Taps with a memory as short as the gain's would fight it.
    const auto block = static_cast<double>(rows);
    const bool may_wander = d_fit.age() > 2 * block;
    const double max_share = may_wander ? d_space->max_forgetting() * block : 0;
    const bool jumped =
        d_gain.observe(d_innovations.at(last(rows)),
                       seen().last_estimates(rows, d_space->values.view()),
                       rows,
                       { max_share, has_velocity() });
    if (jumped)
        d_channel_age = 0;
    return jumped;
}

void learner::update(role now)
{
    taps_changed();
    const bool is_calm =
        now == role::alone && d_schedule.is_calm_for(calm_ages * d_fit.age());
    const bool was_routine =
        is_leading(now) && is_settled() && (is_calm || rides_out_alarms());
    if (!is_calm && is_leading(now) && has_velocity())
        d_space->search_budget.spend(alarm_price, work_budget::reserve::ample);
    if (was_routine && !d_schedule.errors_stay_high() &&
        d_rounds.allow_light(end(), d_fit.known())) {
        d_fit.update_lightly(seen());
        d_schedule.updated_lightly(d_fit.age());
        return;
    }
    const size_t rows = d_schedule.elapsed();
    const bool may_move = d_fit.can_see_motion() && d_space->max_forgetting() > 0;
    if (is_rationed(now))
        pay_for_update();
    d_fit.update_fully(seen(), { may_move, allowance(now) }, d_schedule);
    restart_if_overflowed();
    if (!was_routine)
        d_rounds.interrupt();
    else if (d_rounds.count_full(rows, d_fit.age()) && d_fit.prepare_light())
        d_rounds.begin_stretch(end(), d_fit.known());
}

/// Whether it has come to know the channel well enough for light updates. They keep the
/// metric of the last full one, which on a sweep is that of another band.
bool learner::is_settled() const
{
    const size_t lengths =
        2 + rows_to_settle * d_fit.taps().nonzeros / d_space->shape.linear_taps();
    return d_fit.has_seen(std::min(lengths, lengths_to_settle)) &&
           static_cast<double>(d_items_learnt) > ages_to_settle * d_fit.age() &&
           d_schedule.elapsed() <= d_space->window.window() &&
           d_space->max_forgetting() > 0 && !d_space->input_sweeps();
}

bool learner::rides_out_alarms() const
{
    // A real stream shows no frequency to follow, so there any narrow band is suspect.
    const bool may_sweep = d_space->shape.complex && d_space->shape.is_stream()
                               ? d_space->input_sweeps()
                               : !d_fit.last_misfit().input_is_wideband;
    return d_space->search_budget.is_short() &&
           (follows_paths() || d_rounds.is_in_stretch(end())) && !may_sweep;
}

std::optional<tap_motion> learner::motion() const
{
    // The trend of taps that converge is no motion of the channel.
    if (!has_velocity() || !d_fit.has_seen(lengths_to_converge) ||
        d_fit.taps().nonzeros == 0)
        return {};
    return d_fit.motion().measure(d_fit.taps().values.view());
}

void learner::hand_over_turn(double turn)
{
    if (!has_velocity())
        return;
    d_fit.hand_over_turn(turn, d_schedule.elapsed());
    taps_changed();
}

bool learner::follows_paths() const
{
    return has_velocity() && d_fit.taps().nonzeros <= light_step::max_taps;
}

/// Whether its updates count against a budget. A leader that follows motion or is
/// surprised must not wait for one. Its errors would start a shadow, which would keep the
/// budget spent for good.
bool learner::is_rationed(role now) const
{
    const bool is_relearning = d_is_restarted && !d_fit.has_seen(restart_lengths);
    return !d_space->given.update_interval &&
           (!is_leading(now) ||
            (!follows_paths() && (is_relearning || d_space->is_searching)));
}

void learner::pay_for_update()
{
    work_budget& budget = d_space->budget();
    // Where a restart is unlikely to help, it gets no allowance for a dear metric.
    if (d_space->is_searching || d_space->leader_copes)
        budget.spend(d_space->solver.price(d_space->window.window()));
    // A sweep or FM shows one band at a time, so a restart takes many more updates.
    else if (!d_fit.last_misfit().input_is_wideband)
        budget.spend(1, work_budget::reserve::ample);
    else
        budget.spend(1);
}

/// How soon the next full update may come.
update_schedule::allowance learner::allowance(role now) const
{
    const bool is_converging =
        now != role::lost && !d_fit.has_seen(lengths_to_converge, end());
    const work_budget& budget = d_space->budget();
    return { is_rationed(now) ? budget.least_interval(is_converging) : 0,
             is_leading(now) && !is_converging,
             !budget.is_short() && (is_leading(now) || d_fit.is_learning()) };
}

void learner::pause()
{
    taps_changed();
    d_rounds.interrupt();
    d_fit.save_window(seen());
    d_schedule.pause();
    restart_if_overflowed();
}

void learner::change_terms(const term_change& change)
{
    d_fit.change_terms(change);
    d_by_taps.samples_changed();
    d_by_trend.samples_changed();
    d_rounds.end_stretch();
}

void learner::taps_changed()
{
    d_by_taps.taps_changed();
    d_by_trend.taps_changed();
}

void learner::restart_if_overflowed()
{
    if (d_fit.has_overflowed())
        restart(end(), 0);
}

void learner::read_taps(simd::planes taps, size_t ahead) const
{
    d_fit.read_taps(d_schedule.elapsed() + ahead, taps);
    simd::rotate(d_gain.value(), taps, d_fit.taps().length, taps);
}

double learner::tap_noise() const { return d_fit.tap_noise() * std::abs(d_gain.value()); }

} // namespace gr::sparsetap::kernel
