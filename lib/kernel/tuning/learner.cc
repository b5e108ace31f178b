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
/// In windows. With an older memory, full updates that skip windows cost less.
constexpr double most_reviewed_age = 16;
/// Of the rows. A review then misses paths that are at most 6 dB stronger.
constexpr double least_reviewed_share = 0.25;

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
    return now == learner::role::alone || now == learner::role::challenged;
}

update_schedule schedule_for(const workshop& shop)
{
    return { shop.shape.linear_taps(),
             shop.window.window(),
             shop.shape.complex,
             shop.given.update_interval };
}

} // namespace

learner::learner(workshop& shop, spread_update* spread, size_t depth)
    : d_shop(&shop),
      d_spread(spread),
      d_fit(shop),
      d_by_taps(shop.shape, shop.backend, shop.transforms),
      d_by_trend(d_by_taps),
      d_schedule(schedule_for(shop)),
      d_rounds(shop.shape.linear_taps(), shop.window.window()),
      d_surprises(depth, shop.shape.max_batch(), 1, shop.shape.complex)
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
    d_surprises.restart(end);
    d_channel_age = 0;
    d_is_restarted = known > 0;
    const slab_window& slabs = d_shop->slabs;
    const int64_t first = last(known);
    simd::multiply(
        slabs.desired(first), 1, slabs.usable(first), known, d_surprises.at(first));
}

void learner::restart_from(int64_t end, simd::const_planes taps, double rows)
{
    restart(end, 0);
    d_fit.assume(taps, rows);
    if (rows > 0)
        d_schedule.restart(0, std::max(d_shop->shape.linear_taps(), noise_rows));
}

void learner::void_rows(size_t count) { simd::zero(d_surprises.at(last(count)), count); }

void learner::renew_schedule()
{
    const size_t elapsed = d_schedule.elapsed();
    d_schedule = schedule_for(*d_shop);
    d_schedule.advance(elapsed);
}

void learner::estimate(size_t count, bool adapting, simd::planes out)
{
    const slab_window& slabs = d_shop->slabs;
    const int64_t first = end();
    d_by_taps.predict(slabs, d_fit.taps(), first, count, out);
    if (has_velocity()) {
        const simd::planes drift = d_shop->values.view();
        d_by_trend.predict(slabs, d_fit.motion().trend(), first, count, drift);
        const auto since = static_cast<int>(d_schedule.elapsed());
        add_drift(drift.re, d_fit.motion().trust(), since, adapting, count, out.re);
        if (out.im)
            add_drift(drift.im, d_fit.motion().trust(), since, adapting, count, out.im);
    }

    const simd::planes errors = d_surprises.append(count);
    simd::const_planes desired = slabs.desired(first);
    if (d_gain.value() != 1.0F) {
        simd::rotate(1.0F / d_gain.value(), desired, count, errors);
        desired = errors;
    }
    simd::difference(desired, out, slabs.usable(first), count, errors);
    simd::limit(errors, count, max_error);
    if (d_gain.value() != 1.0F)
        simd::rotate(d_gain.value(), out, count, out);
    if (adapting) {
        d_schedule.advance(count);
        d_channel_age += count;
    }
}

bool learner::glance(size_t rows)
{
    const float energy = simd::energy(d_surprises.at(last(rows)), rows);
    return d_gain.is_resting() &&
           d_schedule.glance(std::sqrt(energy / static_cast<float>(rows)), rows);
}

float learner::watch(size_t rows)
{
    const float level =
        noise_level(d_surprises.at(last(rows)), rows, d_shop->sizes.data());
    d_schedule.watch(level, rows);
    return level * std::abs(d_gain.value());
}

evidence learner::seen() const
{
    return { d_shop->slabs,
             d_surprises,
             d_gain.value(),
             d_schedule.elapsed(),
             d_shop->derotated };
}

bool learner::follow_gain(size_t rows)
{
    // Until then, the taps change because they converge.
    if (!d_fit.has_seen(2))
        return false;
    // Taps with a memory as short as the gain's would fight it.
    const auto block = static_cast<double>(rows);
    const double max_share =
        d_fit.age() > 2 * block ? d_shop->max_forgetting() * block : 0;
    const bool jumped = d_gain.observe(d_surprises.at(last(rows)),
                                       seen().last_estimates(rows, d_shop->values.view()),
                                       rows,
                                       { max_share, has_velocity() });
    if (jumped)
        d_channel_age = 0;
    return jumped;
}

bool learner::is_spreading(spread_update::task task) const
{
    return d_spread && d_spread->running() == task;
}

size_t learner::until_update() const
{
    // Unexpected errors cannot wait for an update that has not seen them.
    return is_spreading(spread_update::task::fit) && d_schedule.is_calm_for(0)
               ? SIZE_MAX
               : d_schedule.until_due();
}

void learner::update(role now)
{
    // A challenged leader looks at everything, unless its paths leave no time for that.
    d_was_routine = is_leading(now) && (now == role::alone || d_schedule.is_hurried()) &&
                    is_routine();
    if (d_was_routine && (d_rounds.allow_light(end(), d_fit.age()) ||
                          is_spreading(spread_update::task::review))) {
        update_lightly();
        return;
    }
    if (d_spread)
        d_spread->cancel();
    const bool may_spread = d_spread && !d_spread->take_setback() && now == role::alone &&
                            !d_shop->given.update_interval;
    if (may_spread && d_was_routine && can_review()) {
        update_lightly();
        d_spread->start_review(d_fit, seen(), d_rounds.stretch(d_fit.age()));
        return;
    }
    const channel_fit::terms given = charge_update(now);
    if (may_spread && spread_fit(given))
        return;
    const size_t rows = d_schedule.elapsed();
    d_shop->whole_updates++;
    d_fit.update_fully(seen(), given, d_schedule);
    count_full_update(rows);
}

void learner::update_lightly()
{
    d_fit.update_lightly(seen());
    d_schedule.updated_lightly(d_fit.age());
    taps_changed();
}

/// A review sees one window, which must be a fair part of what full updates would see.
bool learner::can_review() const
{
    const size_t window = d_shop->window.window();
    if (!d_rounds.stretch_has_run_out(end(), d_fit.age()) ||
        window < std::max(least_window, d_shop->shape.linear_taps()))
        return false;
    const auto rows = static_cast<double>(window);
    const double unskipped = ample_rows * static_cast<double>(d_fit.taps().nonzeros + 1);
    const double seen_fully = d_fit.motion().is_moving()
                                  ? std::min(d_fit.rows_known(), unskipped)
                                  : d_fit.rows_known();
    return rows >= least_reviewed_share * seen_fully &&
           d_fit.age() < most_reviewed_age * rows;
}

bool learner::spread_fit(const channel_fit::terms& given)
{
    const size_t interval =
        d_rounds.stretch_has_run_out(end(), d_fit.age())
            ? static_cast<size_t>(d_fit.age() / moving_updates_per_age)
            : d_schedule.elapsed();
    // Small updates, and those that come once per buffer, are even enough as they are.
    const bool would_stall = interval > buffer_items && d_spread->cost() > call_items;
    // While errors fall quickly or are unexpected, a late step would cost too much.
    const bool can_wait =
        d_fit.has_seen(lengths_to_settle, end()) && d_schedule.is_calm_for(0);
    if (would_stall && can_wait)
        d_spread->start_fit(d_fit, seen(), given, d_schedule, 3 * interval / 4);
    return would_stall && can_wait;
}

void learner::adopt(spread_update::task done)
{
    channel_fit& fit = d_spread->fit();
    const evidence& then = d_spread->seen();
    if (done == spread_update::task::review) {
        fit.spare_grown(d_fit);
        if (!d_fit.prepare_light(fit)) {
            d_rounds.interrupt();
            return;
        }
        taps_changed();
        const size_t rows = std::max(fit.reviewed_rows(), noise_rows);
        d_schedule.expect(noise_level(then.last_errors(rows), rows, d_shop->sizes.data()),
                          rows);
        d_rounds.begin_stretch(then.end(), fit.age());
        return;
    }
    const size_t delay = d_spread->delay();
    fit.succeed(d_fit, then.elapsed, delay);
    std::swap(d_fit, fit);
    d_schedule = d_spread->schedule();
    d_schedule.advance(delay);
    count_full_update(then.elapsed);
    // A light update could not take the late step off these rows.
    if (d_rounds.allow_light(end(), d_fit.age()))
        void_rows(std::min(delay, d_surprises.depth()));
}

void learner::count_full_update(size_t rows)
{
    taps_changed();
    restart_if_overflowed();
    if (!d_was_routine)
        d_rounds.interrupt();
    else if (d_rounds.count_full(rows, d_fit.age()) && d_fit.prepare_light(d_fit))
        d_rounds.begin_stretch(end(), d_fit.age());
}

/// Whether it is following a motion that it has come to know.
bool learner::is_routine() const
{
    const size_t lengths =
        2 + rows_to_settle * d_fit.taps().nonzeros / d_shop->shape.linear_taps();
    return d_fit.has_seen(std::min(lengths, lengths_to_settle)) &&
           static_cast<double>(d_channel_age) > ages_to_settle * d_fit.age() &&
           d_schedule.is_calm_for(calm_ages * d_fit.age()) &&
           d_schedule.elapsed() <= d_shop->window.window() &&
           d_shop->given.update_interval.value_or(0) <= new_rows::max_rows &&
           d_shop->max_forgetting() > 0;
}

/// Pays for a full update now, and says what it may do.
channel_fit::terms learner::charge_update(role now)
{
    // A leader that follows motion or is surprised must not wait for the budget. Its
    // errors would start a challenger, which would keep the budget spent for good.
    const bool is_young =
        d_is_restarted && !d_fit.has_seen(restart_lengths) && !has_velocity();
    const bool is_charged = is_young || !is_leading(now);
    if (is_charged && !d_shop->given.update_interval)
        d_shop->budget.spend();

    const bool is_converging =
        now != role::lost && !d_fit.has_seen(lengths_to_converge, end());
    return { now != role::still_challenger && d_fit.has_seen(1) &&
                 d_shop->max_forgetting() > 0,
             is_charged ? d_shop->budget.least_interval(is_converging) : 0,
             is_leading(now) && !is_converging };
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
    end_light_updates();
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

void learner::read_taps(simd::planes taps) const
{
    d_fit.read_taps(d_schedule.elapsed(), taps);
    simd::rotate(d_gain.value(), taps, d_fit.taps().length, taps);
}

double learner::tap_noise() const { return d_fit.tap_noise() * std::abs(d_gain.value()); }

} // namespace gr::sparsetap::kernel
