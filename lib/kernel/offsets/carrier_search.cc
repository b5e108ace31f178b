// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_search.h"

#include "kernel/support/scalars.h"
#include "loop_gear.h"
#include "simd/arrays.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// The first record, in filter lengths and samples; each next is 4 times as long. The
/// last finds an offset down to about -10 dB SNR.
constexpr size_t least_lengths = 4;
constexpr size_t least_record = 256;
constexpr size_t last_record = 16384;
constexpr size_t growth = 4;
/// A repeating input matches at many offsets. So many of the smallest are told apart.
constexpr size_t max_trials = 1024;
/// A look goes through this many points of transforms at a time, so many samples apart.
constexpr size_t points_per_turn = 1 << 17;
constexpr size_t turn_interval = 1024;
/// A chirp that has slipped out of the taps fits another offset. So one that has served
/// is kept for so many records, unless the new one is this close, in cycles per sample.
constexpr size_t trusted_records = 64;
constexpr double largest_wander = 0.01;

size_t at_least(size_t wanted, size_t size, size_t factor)
{
    while (size < wanted)
        size *= factor;
    return size;
}

size_t first_record(size_t num_taps)
{
    return at_least(least_lengths * num_taps, least_record, 2);
}

size_t longest_record(size_t num_taps)
{
    return at_least(last_record, first_record(num_taps), growth);
}

} // namespace

carrier_search::carrier_search(size_t num_taps)
    : d_num_taps(num_taps),
      d_first_length(first_record(num_taps)),
      d_input(longest_record(num_taps)),
      d_desired(d_input),
      d_search({ d_input.size(), num_taps, true, max_offset, max_trials }),
      d_pace(d_input.size()),
      d_pauses(static_cast<float>(d_input.size()))
{
    begin_round();
}

void carrier_search::add(const float* input, const float* desired, size_t count)
{
    d_pace.advance(count);
    d_since_work += count;
    d_since_lost += count;
    d_trust_left -= std::min(d_trust_left, count);
    if (d_is_resting)
        return;
    count = std::min(count, d_input.size() - d_filled);
    std::copy_n(input, 2 * count, as_floats(d_input.data() + d_filled));
    std::copy_n(desired, 2 * count, as_floats(d_desired.data() + d_filled));
    d_filled += count;
}

void carrier_search::reset()
{
    d_pace = search_pace(d_input.size());
    d_is_first_round = true;
    d_is_chirp = d_is_confirmed = false;
    d_pauses = pause_detector(static_cast<float>(d_input.size()));
    d_since_lost = d_trust_left = 0;
    d_first_length = first_record(d_num_taps);
    begin_round();
}

void carrier_search::skip_short_records() { d_length = d_first_length = d_input.size(); }

void carrier_search::begin_round()
{
    d_filled = 0;
    d_length = d_first_length;
    d_is_looking = false;
    d_is_resting = d_is_confirmed || !d_pace.allows_round();
}

std::optional<carrier_search::retune>
carrier_search::improve(double present, bool is_lost, const levels& now)
{
    d_since_lost = is_lost ? 0 : d_since_lost;
    // A false offset serves for a part of each sweep too.
    if (d_since_lost > d_input.size())
        d_trust_left = trusted_records * d_input.size();
    const bool is_needed = is_lost || d_is_first_round || d_is_chirp;
    if (!is_needed || d_is_resting) {
        if (!is_needed || now.error > 2 * d_resting_levels.error ||
            (d_is_confirmed && 2 * now.estimate < d_resting_levels.estimate)) {
            d_pace.wake();
            d_is_confirmed = false;
        }
        begin_round();
        d_is_resting |= !is_needed;
        return {};
    }
    skip_silence();
    if (d_filled < d_length)
        return {};
    if (!std::exchange(d_is_looking, true)) {
        d_search.begin({ as_floats(d_input.data()),
                         as_floats(d_desired.data()),
                         d_length,
                         { 0, static_cast<int64_t>(d_num_taps) - 1 },
                         present });
        d_since_work = turn_interval;
        // While the carrier is held, the look only has to tell whether this is a chirp.
        d_pace.spend(d_search.step());
        if (!is_lost && !d_search.input_is_chirp())
            d_search.give_up();
    }
    if (!work())
        return {};

    d_is_looking = false;
    const auto found = conclude(present);
    d_length *= growth;
    const bool is_over = d_length > d_input.size();
    d_is_first_round &= !is_over;
    if (found && found->voids_taps && !d_is_first_round && !d_is_chirp) {
        d_pace.wake();
        begin_round();
    } else if (is_over) {
        d_resting_levels = now;
        d_is_confirmed = !found && !d_is_chirp && d_search.finish();
        d_pace.rest();
        begin_round();
    }
    return found;
}

/// A record begins with a burst, and not in the gap before it.
void carrier_search::skip_silence()
{
    if (d_filled == 0 || d_filled > loop_gear::max_block)
        return;
    const float power = simd::energy(as_floats(d_input.data()), 2 * d_filled) /
                        static_cast<float>(d_filled);
    if (!d_pauses.is_on(power, d_filled))
        d_filled = 0;
}

/// Returns whether the look is done.
bool carrier_search::work()
{
    if (d_since_work >= turn_interval) {
        d_since_work = 0;
        size_t points = 0;
        while (points < points_per_turn && !d_search.is_done())
            points += d_search.step();
        d_pace.spend(points);
    }
    return d_search.is_done();
}

std::optional<carrier_search::retune> carrier_search::conclude(double present)
{
    const auto& found = d_search.finish();
    // Part of a slow FM signal can pass for a chirp, so the next record has its say.
    d_is_chirp = d_search.input_is_chirp() &&
                 (d_is_chirp || d_is_first_round || d_length == d_input.size());
    if (!found || d_search.offset_is_open())
        return {};
    if (d_is_chirp && d_trust_left > 0 &&
        std::abs(found->offset - present) > largest_wander)
        return {};
    const bool refines = d_is_chirp && (d_is_first_round || d_length == d_input.size());
    if (!found->beats_present && !refines)
        return {};
    // The search is no finer than this.
    const bool is_none = std::abs(found->offset) * static_cast<double>(d_length) < 0.05;
    return { { is_none ? 0 : found->offset, found->beats_present, d_length } };
}

} // namespace gr::sparsetap::kernel
