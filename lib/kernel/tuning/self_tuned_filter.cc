// SPDX-License-Identifier: GPL-3.0-or-later
#include "self_tuned_filter.h"

#include "harm_limit.h"
#include "kernel/apwl1/projection_settings.h"
#include "kernel/support/arguments.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// In filter lengths. Rows leave a third at a time, and two lengths fix every tap.
constexpr size_t window_lengths = 3;
/// Errors are watched twice per filter length, within these bounds.
constexpr size_t least_watch_interval = noise_rows / 2;
constexpr size_t most_watch_interval = 4 * noise_rows;
/// While nothing happens, one in so many watches is enough.
constexpr size_t calm_watches = 8;
/// What given taps are worth, in filter lengths.
constexpr double warm_lengths = 4;
/// Less misfit is no reason to hurry. Taps that have fitted an unrelated stream of the
/// input's own band leave nearly so much.
constexpr double urgent_share = 1.0 / 3;
/// No motion is faster, so this is no limit.
constexpr double any_doppler = 0.5;

size_t chosen_window(const filter_shape& shape)
{
    const size_t unknowns = std::min<size_t>(shape.linear_taps(), max_taps);
    const size_t wanted = std::max(window_lengths * unknowns, least_window);
    if (!shape.is_stream())
        return std::min<size_t>(wanted, window_limit(shape));
    // As many as fit into the transform that so many need.
    const size_t others = shape.num_taps - 1 + noise_whitener::max_order;
    return simd::fft::fast_size(wanted + shape.num_taps) - others;
}

size_t window_for(const filter_shape& shape, const settings& given)
{
    return given.window ? static_cast<size_t>(*given.window) : chosen_window(shape);
}

size_t depth_for(const filter_shape& shape, size_t window)
{
    return std::max({ weighted_window::rows_for(shape, window),
                      peak_rows,
                      partitioned_filter::depth_for(shape) });
}

} // namespace

void self_tuned_filter::check_settings(const settings& wanted, const filter_shape& shape)
{
    check_projection_settings(wanted, shape);
    refuse_if_given("radius", wanted.radius, manual_only);
    refuse_if_given("slab_width", wanted.slab_width, manual_only);
    check_number(
        "max_doppler", wanted.max_doppler.value_or(0), 0, any_doppler, bounds::closed);
}

self_tuned_filter::self_tuned_filter(const filter_shape& shape,
                                     const simd::backend& backend,
                                     const settings& given)
    : adaptive_filter(shape),
      d_backend(backend),
      d_slabs(shape, backend, depth_for(shape, window_for(shape, given))),
      d_space(
          std::make_unique<workspace>(d_slabs, shape, backend, window_for(shape, given))),
      d_leader(*d_space, depth()),
      d_shadow(d_leader),
      d_shadow_control(shape.linear_taps()),
      d_estimates(shape.max_batch(), shape.complex),
      d_taps(shape.all_taps(), shape.complex)
{
    change(given);
}

size_t self_tuned_filter::depth() const
{
    return depth_for(shape(), d_space->window.window());
}

size_t self_tuned_filter::watched_rows() const
{
    return std::clamp(shape().num_taps / 2, least_watch_interval, noise_rows);
}

size_t self_tuned_filter::watch_interval() const
{
    const size_t wanted =
        d_leader.gain().may_wander() || d_shadow_control.shadow_converges()
            ? watched_rows()
            : std::clamp(shape().num_taps / 2, least_watch_interval, most_watch_interval);
    // With a given interval, the taps change at its multiples only.
    const size_t grid = d_space->given.update_interval.value_or(1);
    return (wanted + grid - 1) / grid * grid;
}

size_t self_tuned_filter::until_event() const
{
    size_t count = std::min(watch_interval() - std::min(d_since_watch, watch_interval()),
                            d_leader.until_update());
    if (d_shadow_control.has_shadow())
        count = std::min(count, d_shadow.until_update());
    return std::max<size_t>(count, 1);
}

size_t self_tuned_filter::items_until_update() const
{
    return d_leader.has_velocity() ? 1 : until_event();
}

void self_tuned_filter::process(const batch& items, float* estimates)
{
    d_space->beginning.look(shape(), items, d_end);
    if (std::exchange(d_adapting, items.adapting) && !items.adapting) {
        d_leader.pause();
        if (d_shadow_control.has_shadow())
            d_shadow.pause();
    }
    d_space->phase_is_steered = items.steered;
    d_slabs.push(items);
    const simd::const_planes desired = d_slabs.desired(d_end);
    const simd::planes all = d_estimates.view();
    for (size_t done = 0; done < items.count;) {
        const size_t count =
            std::min(items.count - done, items.adapting ? until_event() : SIZE_MAX);
        if (d_shadow_control.has_shadow())
            d_shadow.estimate(count, items.adapting, all + done);
        d_leader.estimate(count, items.adapting, all + done);
        d_end += static_cast<int64_t>(count);
        if (items.adapting)
            advance(count);
        done += count;
    }
    if (items.adapting)
        limit_harm(desired, items.count, all, d_space->values.view());
    simd::merge(all, 1, items.count, estimates);
}

void self_tuned_filter::advance(size_t count)
{
    d_since_watch += count;
    d_space->restart_budget.advance(count);
    d_space->search_budget.advance(count);
    if (d_since_watch >= watch_interval())
        watch(std::exchange(d_since_watch, 0));
    if (d_leader.until_update() == 0)
        d_leader.update(leader_role());
    if (d_shadow_control.has_shadow() && d_shadow.until_update() == 0)
        d_shadow.update(learner::role::shadow);
}

learner::role self_tuned_filter::leader_role() const
{
    const bool has_shadow = d_shadow_control.has_shadow();
    // Paths far below the noise may still be worth following.
    if (d_shadow_control.leader_is_lost() && (has_shadow || !d_leader.follows_paths()))
        return learner::role::lost;
    return has_shadow ? learner::role::shadowed : learner::role::alone;
}

void self_tuned_filter::watch_probe(size_t passed)
{
    if (!shape().is_stream() || !shape().complex)
        return;
    const int64_t first = d_end - static_cast<int64_t>(passed + 1);
    d_space->probe.add(d_slabs.column(first, shape().num_taps - 1), passed);
}

void self_tuned_filter::watch(size_t passed)
{
    const size_t rows = watched_rows();
    d_unwatched += passed;
    if (d_unwatched < calm_watches * passed && !d_shadow_control.has_shadow() &&
        d_leader.is_uneventful(rows))
        return;
    watch_probe(std::min(passed, depth() - 1));
    const size_t unjudged = std::exchange(d_unwatched, 0);
    const bool has_jumped = d_leader.follow_gain(rows);
    d_turn += d_leader.gain().take_turn();
    if (has_jumped) {
        d_leader.void_rows(std::min(2 * passed, depth()));
        d_shadow_control.reset();
        return;
    }
    // Errors rise anyway while the first echoes arrive.
    if (d_end < d_space->beginning.first_whole_row() && !d_shadow_control.has_shadow()) {
        d_leader.watch(rows, d_leader);
        return;
    }
    const size_t lead = noise_whitener::max_order;
    const int64_t first = d_end - static_cast<int64_t>(rows + lead);
    const simd::planes desired = d_space->values.view();
    simd::multiply(
        d_slabs.desired(first), 1, d_slabs.usable(first), rows + lead, desired);
    const float level = d_space->level(desired + lead, rows, d_leader.whitener());
    const shadow_control::contender leader = d_leader.watch(rows, d_leader);
    const auto shadow = d_shadow_control.has_shadow() ? d_shadow.watch(rows, d_leader)
                                                      : shadow_control::contender{};
    const bool has_signal = leader.fit.is_certain() && leader.fit.share > urgent_share;
    d_space->is_searching = d_shadow_control.hears_nothing() && !has_signal;
    d_space->leader_copes =
        d_leader.rides_out_alarms() && !d_shadow_control.leader_is_lost();
    const shadow_control::limits limits{ d_space->given.max_doppler.has_value(),
                                         !d_space->budget().is_short() };
    switch (d_shadow_control.judge(level, leader, shadow, unjudged, limits)) {
    case shadow_control::verdict::try_again:
        // With slow updates it would never catch a fast channel.
        d_space->budget().renew();
        [[fallthrough]];
    case shadow_control::verdict::start_shadow:
        d_shadow.restart(d_end, std::min(passed, 2 * rows));
        break;
    case shadow_control::verdict::change_places:
        std::swap(d_leader, d_shadow);
        break;
    case shadow_control::verdict::carry_on:
        break;
    }
}

void self_tuned_filter::forecast_taps(size_t ahead, float* taps) const
{
    d_leader.read_taps(d_taps.view(), ahead);
    d_slabs.export_taps(d_taps.view(), taps);
}

void self_tuned_filter::write_taps(const float* taps)
{
    d_slabs.import_taps(taps, d_taps.view());
    d_leader.restart_from(
        d_end, d_taps.view(), warm_lengths * static_cast<double>(shape().linear_taps()));
    // They may be wrong.
    expect_change();
}

void self_tuned_filter::expect_change()
{
    d_shadow.restart(d_end, 0);
    d_shadow_control.reset();
    d_shadow_control.begin_trial();
    d_since_watch = 0;
}

void self_tuned_filter::change_terms(const term_change& change)
{
    d_slabs.change_terms(change);
    d_leader.change_terms(change);
    d_shadow.change_terms(change);
}

void self_tuned_filter::reset()
{
    d_slabs.clear();
    d_leader.restart(d_end, 0);
    d_shadow_control.reset();
    d_since_watch = d_unwatched = 0;
    d_space->beginning = {};
    d_space->probe = probe_monitor(shape().num_taps);
    d_space->restart_budget.reset();
    d_space->search_budget.reset();
    d_space->is_searching = d_space->leader_copes = false;
}

void self_tuned_filter::forget_window()
{
    d_slabs.forget();
    d_leader.void_rows(depth());
    d_shadow.void_rows(depth());
}

void self_tuned_filter::change(const settings& wanted)
{
    workspace::rules& given = d_space->given;
    given.step = static_cast<float>(wanted.step.value_or(given.step));
    if (wanted.max_doppler)
        given.max_doppler =
            wanted.max_doppler < any_doppler ? wanted.max_doppler : std::nullopt;
    if (wanted.update_interval &&
        given.update_interval != static_cast<size_t>(*wanted.update_interval)) {
        given.update_interval = wanted.update_interval;
        d_leader.renew_schedule();
        d_shadow.renew_schedule();
        d_since_watch = 0;
    }
    if (wanted.window && static_cast<size_t>(*wanted.window) != d_space->window.window())
        resize(*wanted.window);
}

/// The leader goes on from its taps, as sure of them as it was.
void self_tuned_filter::resize(size_t window)
{
    const size_t depth = depth_for(shape(), window);
    d_slabs.deepen(depth);
    auto space = std::make_unique<workspace>(d_slabs, shape(), d_backend, window);
    space->given = d_space->given;
    space->beginning = d_space->beginning;
    learner leader(*space, depth);
    learner shadow(leader);
    d_leader.read_taps(d_taps.view());
    leader.restart_from(d_end, d_taps.view(), d_leader.rows_known());

    d_space = std::move(space);
    d_leader = std::move(leader);
    d_shadow = std::move(shadow);
    d_shadow_control.reset();
    d_since_watch = 0;
}

} // namespace gr::sparsetap::kernel
