// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_loop.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr double max_energy = 1e38;
/// An estimate this far below its usual share, over so many samples, is between bursts.
constexpr double gap = 1.0 / 16;
constexpr double share_memory = 65536;
/// A turn is common to the paths if it is this many times the rest of their motion.
/// Fading gives the first now and then, and the loop is not to swing with it.
constexpr double common = 1.5;
constexpr double common_again = 3;

} // namespace

carrier_loop::carrier_loop(std::vector<carrier_search> searches)
    : d_searches(std::move(searches))
{
    for (carrier_search& search : d_searches)
        search.reset();
}

void carrier_loop::expect(double offset)
{
    // Below this it may be noise or fading, and the loop pulls that in by itself.
    constexpr double least_offset = 2e-5;
    constexpr double samples = 4096;
    for (carrier_search& search : d_searches)
        search.skip_short_records();
    if (std::abs(offset) < least_offset)
        return;
    d_frequency = 2 * M_PI * offset;
    restart(samples);
}

bool carrier_loop::searches_rest() const
{
    return std::all_of(d_searches.begin(), d_searches.end(), [](const auto& each) {
        return each.is_resting();
    });
}

void carrier_loop::listen(const float* const* inputs, const float* desired, size_t count)
{
    for (size_t s = 0; s < d_searches.size(); s++)
        d_searches[s].add(inputs[s], desired, count);
}

void carrier_loop::finish_block(const errors& found, size_t samples)
{
    d_phase += d_frequency * static_cast<double>(samples);
    // With the error's energy in the divisor the loop coasts through idling and jamming.
    const double energy = found.estimate + found.error;
    // The errors of an estimate that cancels little are no evidence of an offset.
    const bool is_telling =
        (engaged() || !d_was_lost) && energy > 0 && std::isfinite(energy);
    // Moving taps pull it too, but not within the edge of a burst or a short fade.
    const bool is_astray = d_was_lost && found.estimate > gap * found.error;
    d_astray = is_astray && engaged() && taps_move() ? d_astray + samples : 0;
    d_was_pulled |= d_astray > 4 * loop_gear::max_block;
    if (taps_move())
        d_gear.wait(samples);
    else if (is_steered() && is_telling)
        correct(found.quadrature / energy, found.estimate / energy, samples);
    if (!d_searches.empty())
        search_if_lost(found.estimate, found.error, samples);
    d_phase = std::remainder(d_phase, 2 * M_PI);
}

/// `share` is the estimate's, of its energy and the error's.
void carrier_loop::correct(double phase_error, double share, size_t samples)
{
    const auto block = static_cast<double>(samples);
    d_usual_share = std::max(share, d_usual_share * (1 - block / share_memory));
    if (share < gap * d_usual_share) {
        d_line.add_gap(block);
        return;
    }
    const double turn = std::exchange(d_filter_turn, 0);
    const auto reading = d_gear.observe(phase_error, samples);
    const double memory = d_gear.memory();
    d_was_pulled |= reading.bias != 0.0;
    if (reading.bias != 0.0)
        d_line = line_fit(memory);
    else
        d_line.add(block, memory);
    if (!engaged())
        return;
    const double errors = block * reading.error.real();
    d_phase += d_line.value_gain() * errors;
    d_frequency += d_line.slope_gain() * errors + 1.5 * turn / memory;
}

double carrier_loop::note_path_turn(double angle, size_t interval)
{
    // The filter needs some intervals to follow a new frequency.
    constexpr double least_intervals = 8;
    // With twice the gain of a mean, a poor start fades quadratically.
    const double memory = d_gear.memory() / (taps_move() ? 2 : 1);
    const double step =
        is_held()
            ? 0
            : angle / std::max(least_intervals * static_cast<double>(interval), memory);
    d_frequency += step;
    return step;
}

double carrier_loop::note_motion(const std::optional<tap_motion>& motion)
{
    // Slow motion gives the taps velocities only now and then.
    constexpr int looks_to_stand_still = 16;
    const bool is_their_own = motion && motion->spread > std::abs(motion->turn);
    d_looks_left = is_their_own ? looks_to_stand_still : std::max(d_looks_left - 1, -1);
    if (d_looks_left == 0) {
        d_filter_turn = 0;
        d_line = line_fit(d_gear.memory());
    }
    const double needed = engaged() ? common_again : common;
    // Taps that cancel little know less than a search that is under way.
    if (!motion || is_held() || (d_was_lost && !searches_rest()) ||
        !(std::abs(motion->turn) > needed * motion->spread))
        return 0;
    if (!engaged())
        restart();
    d_frequency += motion->turn;
    return motion->turn;
}

void carrier_loop::restart(double memory)
{
    d_gear.engage(memory);
    d_looks_left = -1;
    d_line = line_fit(d_gear.memory());
}

void carrier_loop::search_if_lost(double estimate, double error, size_t samples)
{
    const double keep = 1 - static_cast<double>(samples) / loop_gear::max_block;
    d_recent_estimate = keep * d_recent_estimate + std::min(estimate, max_energy);
    d_recent_error = keep * d_recent_error + std::min(error, max_energy);
    // Once the filter has caught up with a change, the search must not judge a record of
    // it.
    if (estimate > locked_ratio * locked_ratio * error)
        d_recent_error = std::min(d_recent_error, error);
    // A block without usable samples is a break in the record.
    const bool is_lost = error > 0 && d_recent_estimate <= locked_ratio * d_recent_error;
    // Pulled by an estimate that cancelled nothing, the loop may have gone anywhere.
    if (error > 0 && !is_lost && std::exchange(d_was_pulled, false) && d_was_lost)
        restart();
    d_was_lost = is_lost;
    d_lost_samples = is_lost ? d_lost_samples + samples : 0;
    for (carrier_search& search : d_searches) {
        const bool was_chirp = search.input_is_chirp();
        const auto found =
            search.improve(offset(), is_lost, { d_recent_estimate, d_recent_error });
        // So far the loop has followed the channel's phase along the band.
        if (search.input_is_chirp() && !was_chirp)
            d_retuned |= std::exchange(d_frequency, 0) != 0;
        const bool may_begin =
            found && found->voids_taps && found->offset != 0 && is_evident(*found);
        if (!found || !(engaged() || may_begin))
            continue;
        d_frequency = 2 * M_PI * found->offset;
        d_retuned |= found->voids_taps;
        restart(static_cast<double>(found->samples));
    }
}

/// A change of the channel within the record looks like an offset of up to a cycle over
/// it. A true one that small shows in the errors, unless nothing is cancelled or this is
/// a sweep.
bool carrier_loop::is_evident(const carrier_search::retune& found) const
{
    return std::abs(found.offset) * static_cast<double>(found.samples) > 1 ||
           2 * d_lost_samples > found.samples || is_held();
}

bool carrier_loop::is_held() const
{
    return !d_searches.empty() && d_searches[0].input_is_chirp();
}

} // namespace gr::sparsetap::kernel
