// SPDX-License-Identifier: GPL-3.0-or-later
#include "learner.h"

#include "kernel/distortion/term_change.h"

#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// Larger errors count as this large, so that their squares fit a float.
constexpr float max_error = 1e18F;
constexpr float max_tap = 1e36F;
/// Rows leave the window in at most this many parts, since each costs transforms.
constexpr size_t window_parts = 3;
/// The loop that follows motion then has its corner at twice `max_doppler`.
constexpr double forgetting_per_doppler = 3 * 2 * M_PI;
constexpr size_t lengths_to_converge = 4;
/// A restarted learner draws on the budget for this long.
constexpr size_t restart_lengths = 32;
/// Light updates wait until the weak paths have been found: for 2 filter lengths and so
/// many rows per active tap, or this many lengths.
constexpr size_t rows_to_settle = 256;
constexpr size_t lengths_to_settle = 16;
/// And for this many of the rows' mean age. Without forgetting, they would span only two.
constexpr double ages_to_settle = 6;
constexpr double calm_ages = 2;
/// Beyond this many taps, direct products cost more than transforms.
constexpr size_t max_light_taps = 128;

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

workshop::workshop(const slab_window& slabs,
                   const filter_shape& shape,
                   const simd::backend& backend,
                   size_t window_rows)
    : slabs(slabs),
      shape(shape),
      backend(backend),
      transforms(shape),
      window(slabs, shape, backend, window_rows),
      fresh(slabs, shape, window_rows),
      solver(shape),
      budget(window_rows, shape.complex),
      values(std::max(shape.max_batch(), window.rows()), shape.complex),
      sizes(window.rows())
{
}

learner::learner(workshop& shop, size_t depth)
    : d_shop(&shop),
      d_taps(shop.shape.all_taps(), shop.shape.complex),
      d_priors(shop.shape.all_taps()),
      d_motion(shop.shape.all_taps(), shop.shape.complex),
      d_by_taps(shop.shape, shop.backend, shop.transforms),
      d_by_trend(d_by_taps),
      d_schedule(schedule_for(shop)),
      d_surprises(depth, shop.shape.max_batch(), 1, shop.shape.complex),
      d_residuals(shop.window.rows(), shop.shape.complex),
      d_ageing(shop.window.rows()),
      d_past(shop.window.products().make_past()),
      d_rounds(shop.shape.linear_taps(), shop.window.window())
{
}

void learner::restart(int64_t end, size_t known)
{
    d_taps.clear();
    d_priors.fill(0);
    d_motion.clear();
    d_by_taps.samples_changed();
    d_by_trend.samples_changed();
    d_gain = {};
    d_schedule.restart(known, known);
    d_surprises.restart(end);
    d_residuals.clear();
    d_past.clear();
    d_past_known = d_known = {};
    d_warm_rows = 0;
    d_past_is_assumed = false;
    d_rounds.reset();
    d_channel_age = 0;
    d_began = end;
    d_is_restarted = known > 0;
    d_updated = d_retired = last(known);
    const slab_window& slabs = d_shop->slabs;
    simd::multiply(slabs.desired(d_updated),
                   1,
                   slabs.usable(d_updated),
                   known,
                   d_surprises.at(d_updated));
}

void learner::restart_from(int64_t end, simd::const_planes taps, double rows)
{
    restart(end, 0);
    simd::copy(taps, d_taps.length, d_taps.values.view());
    simd::list_nonzeros(d_taps);
    for (size_t k = 0; k < d_taps.length; k++)
        d_priors[k] = std::abs(simd::load(taps, k));
    d_warm_rows = rows;
    d_past_is_assumed = rows > 0;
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
    d_by_taps.predict(slabs, d_taps, first, count, out);
    if (has_velocity()) {
        const simd::planes drift = d_shop->values.view();
        d_by_trend.predict(slabs, d_motion.trend(), first, count, drift);
        const auto since = static_cast<int>(d_schedule.elapsed());
        add_drift(drift.re, d_motion.trust(), since, adapting, count, out.re);
        if (out.im)
            add_drift(drift.im, d_motion.trust(), since, adapting, count, out.im);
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

/// Without the common gain, and zero in rows that could not be used.
simd::planes learner::recent_estimates(size_t count)
{
    const slab_window& slabs = d_shop->slabs;
    const simd::planes estimates = d_shop->values.view();
    simd::rotate(1.0F / d_gain.value(), slabs.desired(last(count)), count, estimates);
    simd::difference(estimates,
                     d_surprises.at(last(count)),
                     slabs.usable(last(count)),
                     count,
                     estimates);
    return estimates;
}

bool learner::follow_gain(size_t rows)
{
    if (!has_seen(2))
        return false;
    // Taps with a memory as short as the gain's would fight it.
    const auto block = static_cast<double>(rows);
    const double max_share = d_known.age > 2 * block ? max_forgetting() * block : 0;
    const bool jumped = d_gain.observe(d_surprises.at(last(rows)),
                                       recent_estimates(rows),
                                       rows,
                                       { max_share, has_velocity() });
    if (jumped)
        d_channel_age = 0;
    return jumped;
}

/// Until then, the taps change because they converge.
bool learner::has_seen(size_t lengths) const
{
    return d_updated - d_began >=
           static_cast<int64_t>(lengths * d_shop->shape.linear_taps());
}

double learner::max_forgetting() const
{
    return forgetting_per_doppler * d_shop->given.max_doppler.value_or(INFINITY);
}

void learner::update(role now)
{
    // A challenged leader looks at everything, unless its paths leave no time for that.
    const bool was_routine = is_leading(now) &&
                             (now == role::alone || d_schedule.is_hurried()) &&
                             is_routine();
    if (was_routine && d_rounds.allow_light(end())) {
        update_lightly();
        return;
    }
    const size_t rows = d_schedule.elapsed();
    update_fully(now);
    if (!was_routine)
        d_rounds.interrupt();
    else if (d_rounds.count_full(rows, d_known.age) && can_update_lightly())
        d_rounds.begin_stretch(end(), d_known.age);
}

/// Whether it is following a motion that it has come to know.
bool learner::is_routine() const
{
    const size_t lengths =
        2 + rows_to_settle * d_taps.nonzeros / d_shop->shape.linear_taps();
    return has_seen(std::min(lengths, lengths_to_settle)) &&
           static_cast<double>(d_channel_age) > ages_to_settle * d_known.age &&
           d_schedule.is_calm_for(calm_ages * d_known.age) &&
           d_schedule.elapsed() <= d_shop->window.window() && max_forgetting() > 0;
}

bool learner::can_update_lightly() const
{
    return d_shop->shape.is_stream() && d_taps.nonzeros <= max_light_taps &&
           d_shop->window.white_noise() > 0 && d_shop->solver.fits(d_taps);
}

void learner::update_fully(role now)
{
    const bool is_young = d_is_restarted && !has_seen(restart_lengths) && !has_velocity();
    const bool is_charged = is_young || !is_leading(now);
    if (is_charged && !d_shop->given.update_interval)
        d_shop->budget.spend();

    const bool may_move =
        now != role::still_challenger && has_seen(1) && max_forgetting() > 0;

    take_new_rows();
    if (!may_move)
        d_motion.clear();
    const std::optional<knowledge> old = weigh_rows(may_move);
    if (old)
        move_taps(*old, may_move);
    plan_next_update(now, is_charged);
    if (old)
        retire_rows(last(d_shop->window.window()) +
                    static_cast<int64_t>(d_schedule.interval()));
    restart_if_overflowed();
}

/// Keeps the taps that are on, the metric and the noise from the last full update.
void learner::update_lightly()
{
    const size_t count = d_schedule.elapsed();
    new_rows& rows = d_shop->fresh;
    move_on();
    const knowledge fresh{ rows.load(end(),
                                     count,
                                     d_surprises.at(last(count)),
                                     d_shop->window.white_noise()),
                           static_cast<double>(count) / 2 };
    knowledge old{ d_known.information, d_known.age - fresh.age };
    const double keep = judge_motion(count, old, [&](const auto& change, auto ignored) {
        return rows.lean_along(change, ignored);
    });
    old.information *= keep;
    d_known = knowledge{ old.information, d_known.age } + fresh;
    d_unit = 1 / std::sqrt(d_known.information);

    const double old_share = old.information / d_known.information;
    const simd::planes taps = d_taps.values.view();
    const simd::planes step =
        d_shop->solver.step_on(rows, taps, d_unit, 1 - keep, old_share).values.view();
    simd::mix_listed(d_taps, 0, step, d_unit * d_shop->given.step, step);
    simd::mix_listed(d_taps, 1, step, 1, taps);
    d_motion.follow(step, d_taps, old_share, old.age);

    // The window has not followed, so all that is known becomes the past.
    d_retired = end();
    d_past_known = d_known;
    d_past_is_assumed = true;
    d_schedule.updated_lightly(d_known.age);
}

void learner::pause()
{
    d_rounds.interrupt();
    take_new_rows();
    if (weigh_rows(false))
        retire_rows(end());
    d_schedule.skip();
    restart_if_overflowed();
}

void learner::change_terms(const term_change& change)
{
    const filter_shape& shape = d_shop->shape;
    change.carry_over(shape, d_taps);
    d_by_taps.samples_changed();
    d_by_trend.samples_changed();
    lose_metric();
    for (size_t i = 0; i < d_taps.nonzeros; i++) {
        const size_t k = d_taps.index[i];
        if (d_priors[k] == 0)
            d_priors[k] = std::abs(simd::load(d_taps.values.view(), k));
    }
}

void learner::restart_if_overflowed()
{
    const float residual = simd::largest(d_residuals.view(), d_shop->window.rows());
    if (!(simd::largest(d_taps.values.view(), d_taps.length) < max_tap &&
          residual < 2 * max_error && std::isfinite(d_known.information)))
        restart(end(), 0);
}

void learner::take_new_rows()
{
    const size_t rows = d_shop->window.rows();
    const size_t fresh = std::min<size_t>(end() - d_updated, rows);
    const simd::planes residuals = d_residuals.view();
    const simd::planes ageing{ d_ageing.data() };
    simd::copy(residuals + fresh, rows - fresh, residuals);
    simd::copy(d_surprises.at(last(fresh)), fresh, residuals + (rows - fresh));
    simd::copy(ageing + fresh, rows - fresh, ageing);
    std::fill_n(ageing.re + (rows - fresh), fresh, 1.0F);
    d_updated = end();
    d_retired = std::max(d_retired, last(d_shop->window.window()));
    move_on();
}

/// Brings the taps and the ages up to the present.
void learner::move_on()
{
    d_by_taps.taps_changed();
    d_by_trend.taps_changed();
    const auto elapsed = static_cast<double>(d_schedule.elapsed());
    d_past_known.age += elapsed;
    d_known.age += elapsed;
    if (has_velocity()) {
        const simd::planes taps = d_taps.values.view();
        const simd::const_planes trend = d_motion.trend().values.view();
        simd::mix_listed(d_motion.trend(), d_motion.trust() * elapsed, trend, 1, taps);
    }
}

/// Poses the cost. Returns what is left of the old knowledge, unless there are no rows.
std::optional<knowledge> learner::weigh_rows(bool may_move)
{
    weighted_window& window = d_shop->window;
    const size_t live = end() - d_retired;
    const weighted_window::errors errors{ d_residuals.view(),
                                          d_surprises.at(last(window.rows())),
                                          d_taps.values.view(),
                                          std::abs(d_gain.value()),
                                          !has_seen(lengths_to_converge) };
    if (live == 0 || !window.load(end(), live, errors))
        return {};

    // Its age is counted from the middle of the new rows.
    knowledge old{ d_known.information,
                   d_known.age - static_cast<double>(d_schedule.elapsed()) / 2 };
    const size_t fresh = std::min(d_schedule.elapsed(), live);
    const auto lean_along = [&](const auto& change, auto ignored) {
        return window.lean_along(change, fresh, ignored);
    };
    const double keep = may_move ? judge_motion(fresh, old, lean_along) : 1;
    old.information *= keep;
    const simd::planes ageing{ d_ageing.data() };
    simd::scale(std::sqrt(keep), ageing, window.rows() - fresh, ageing);
    const knowledge in_window = window.age(ageing.re);
    if (!(in_window.information > 0))
        return {};

    if (d_past_is_assumed)
        assume_past(live, in_window);
    d_past_known.information *= keep;
    d_known = d_past_known + in_window;
    const double unit = 1 / std::sqrt(d_known.information);
    if (d_past_known.information > 0)
        d_past.scale(keep, unit / d_unit);
    d_unit = unit;
    window.pose(unit);
    return old;
}

/// Returns what is left of the old rows' weight.
template <class Lean>
double learner::judge_motion(size_t fresh, const knowledge& old, const Lean& lean_along)
{
    // A turn of all paths together is the carrier loop's to follow.
    simd::planes turn;
    if (d_shop->derotated) {
        turn = recent_estimates(fresh);
        simd::rotate({ 0, 1 }, turn, fresh, turn);
    }
    const auto elapsed = static_cast<double>(d_schedule.elapsed());
    // Fewer rows than taps could not hold them.
    const double shortest = std::max(elapsed, static_cast<double>(d_taps.nonzeros));
    const double keep = d_motion.forget(lean_along(d_motion.recent_steps(), turn),
                                        elapsed,
                                        old,
                                        std::min(1 / shortest, max_forgetting()));
    if (d_motion.is_moving() || has_velocity())
        d_motion.weigh_trend(lean_along(d_motion.trend(), turn), elapsed, old.age);
    return keep;
}

/// Makes a past of rows like the window's that have confirmed the present taps.
void learner::assume_past(size_t live, const knowledge& window)
{
    if (d_warm_rows > 0)
        d_past_known = { window.information * d_warm_rows / static_cast<double>(live),
                         d_warm_rows / 2 };
    d_unit = 1 / std::sqrt(d_past_known.information);
    d_past.clear();
    d_shop->window.products().keep_curvature(
        { d_shop->window.rows() - live, live }, 1, d_past);
    d_shop->window.products().assume_heard(d_taps.values.view(), d_past);
    d_warm_rows = 0;
    d_past_is_assumed = false;
}

/// A prior covers what its tap has grown to since the last projection, and how far it
/// moves within the memory. Otherwise a path would be dropped as it fades through zero.
void learner::widen_priors()
{
    const auto horizon = static_cast<float>(rows_known());
    for (size_t i = 0; i < d_taps.nonzeros; i++) {
        const size_t k = d_taps.index[i];
        d_priors[k] = std::max(
            { d_priors[k],
              std::abs(simd::load(d_taps.values.view(), k)) / widest_tap,
              std::abs(simd::load(d_motion.trend().values.view(), k)) * horizon });
    }
}

void learner::move_taps(const knowledge& old, bool may_move)
{
    // A trend that is not trusted may be that of taps on their way off.
    if (has_velocity())
        widen_priors();
    const descent::problem posed{
        d_shop->window, d_past, 1 - d_past_known.information / d_known.information,
        rows_known(),   d_unit, !has_seen(1)
    };
    simd::sparse_vector& step = d_shop->solver.find_step(
        posed, d_taps.values.view(), d_shop->given.step, d_priors.data());
    d_shop->window.follow(step, d_residuals.view(), d_past);
    const simd::planes taps = d_taps.values.view();
    simd::scale(d_unit, step.values.view(), step.length, step.values.view());
    simd::mix(1, taps, 1, step.values.view(), step.length, taps);
    for (size_t i = 0; i < step.nonzeros; i++)
        if (d_priors[step.index[i]] == 0)
            simd::store(taps, step.index[i], 0);
    simd::list_nonzeros(d_taps);
    if (!may_move)
        return;
    d_motion.follow(step.values.view(),
                    d_taps,
                    std::min(old.information / d_known.information, 1.0),
                    old.age);
    d_motion.restrict_to(d_taps);
}

void learner::plan_next_update(role now, bool is_charged)
{
    // A leader that follows motion or is surprised must not wait for the budget. Its
    // errors would start a challenger, which would keep the budget spent for good.
    const bool is_converging = now != role::lost && !has_seen(lengths_to_converge);
    const size_t affordable =
        is_charged ? d_shop->budget.least_interval(is_converging) : 0;

    const weighted_window& window = d_shop->window;
    const size_t rows =
        std::max(std::min(d_schedule.elapsed(), window.window()), noise_rows);
    float* sizes = d_shop->sizes.data();
    // With rows unseen, a fast path could be aliased into a slow one.
    const bool sees_all = d_shop->given.max_doppler.has_value();
    d_schedule.updated(
        { noise_level(d_surprises.at(last(rows)), rows, sizes),
          noise_level(d_residuals.view() + (window.rows() - rows), rows, sizes),
          rows,
          d_known.age,
          d_shop->solver.fitted(),
          sees_all ? 0 : rows_known() / static_cast<double>(d_taps.nonzeros + 1),
          d_motion.is_moving(),
          affordable,
          is_leading(now) && !is_converging });
}

/// Moves at least the rows before item `due` into the past.
void learner::retire_rows(int64_t due)
{
    weighted_window& window = d_shop->window;
    if (due <= d_retired)
        return;
    // Rows from before a start served while there was nothing better, but are not kept.
    const int64_t first =
        std::max({ d_retired, d_began, d_shop->beginning.first_whole_row() });
    const auto part = static_cast<int64_t>(window.window() / window_parts);
    d_retired = std::min(end(), std::max(due, d_retired + part));
    if (first >= d_retired)
        return;
    const row_range rows{ static_cast<size_t>(first - last(window.rows())),
                          static_cast<size_t>(d_retired - first) };
    d_past_known = d_past_known + window.retire(rows, d_residuals.view(), d_past);
}

void learner::read_taps(simd::planes taps) const
{
    simd::mix(1,
              d_taps.values.view(),
              d_motion.trust() * static_cast<float>(d_schedule.elapsed()),
              d_motion.trend().values.view(),
              d_taps.length,
              taps);
    simd::rotate(d_gain.value(), taps, d_taps.length, taps);
}

double learner::tap_noise() const
{
    return d_known.information > 0 ? d_unit * std::abs(d_gain.value()) : 0;
}

} // namespace gr::sparsetap::kernel
