// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/aligner.h>

#include "clock_loop.h"
#include "kernel/support/arguments.h"
#include "kernel/support/chance.h"
#include "kernel/support/scalars.h"
#include "resampler.h"
#include "sample_store.h"
#include "search_schedule.h"
#include "simd/denormals.h"
#include "slip_meter.h"
#include "wide_search.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

constexpr int64_t min_block = 4096;
/// While the clock loop locks, the strongest path is looked up after every block.
constexpr int blocks_to_lock = 8;
/// A channel counts as fading for so long after its strongest path has changed.
constexpr int64_t fading_blocks = 64;
/// The paths are centred again once they have moved by this share of the taps.
constexpr int64_t drift_parts = 8;
/// In cycles per block, the lines of a looped chirp lie this far apart or less.
constexpr double steady_bins = 8;
/// A slip leaves the received power as it was. A fade by this factor bares weak paths.
constexpr double deep_fade = 8;
/// On any other probe, a carrier is measured better than this.
constexpr double same_carrier_bins = 1.5;

int64_t block_for(int64_t num_taps)
{
    check_count("num_taps", num_taps, 1, max_taps);
    return static_cast<int64_t>(
        simd::fft::power_of_two(std::max(min_block, 4 * num_taps)));
}

int64_t checked_max_lag(int64_t max_lag)
{
    check_count("max_lag", max_lag, 1, 1 << 24);
    return max_lag;
}

int64_t whole(double value) { return static_cast<int64_t>(std::floor(value)); }

} // namespace

/// Time is counted in desired samples. The alignment is reviewed after each block.
template <class T>
class aligner<T>::streams
{
public:
    streams(int64_t num_taps, int64_t max_lag, bool track_clock)
        : d_num_taps(num_taps),
          d_block(block_for(num_taps)),
          d_max_lag(checked_max_lag(max_lag)),
          d_length(wide_search<T>::longest_record(max_lag, d_block)),
          d_ahead(max_lag + num_taps + 2 * min_block),
          d_behind(max_lag + num_taps + 2 * d_length),
          d_input(d_ahead + d_behind + num_taps + min_block, d_block),
          d_desired(d_ahead + 3 * d_length, d_block),
          d_aligned(d_block + num_taps, d_block),
          d_checker(num_taps, 2 * num_taps, d_block, is_complex<T>),
          d_search(d_input, d_desired, num_taps, max_lag, d_block),
          d_schedule(d_block, d_length, d_search.has_scouts()),
          d_meter(d_block, is_complex<T>),
          d_clock(d_block, is_complex<T>, track_clock),
          d_slips(num_taps)
    {
        if (track_clock) {
            d_resampler.emplace(is_complex<T>);
            d_stretch.resize(2 * d_block);
        }
    }

    int64_t missing(unsigned stream, int64_t count) const
    {
        if (count <= d_pause)
            return 0;
        const int64_t end = d_now + count - d_pause;
        if (stream == input && d_input_ended && end <= echo_end())
            return 0;
        return std::max<int64_t>(stream == desired ? end - d_desired.end()
                                                   : input_end_for(end) - d_input.end(),
                                 0);
    }

    int64_t held(unsigned stream) const
    {
        return stream == desired ? d_desired.end() - d_now : d_input.end() - front();
    }
    int64_t room(unsigned stream) const { return d_ahead - held(stream); }

    void reserve(int64_t count)
    {
        if (count <= d_ahead || d_input.end() + d_desired.end() > 0)
            return;
        for (sample_store<T>* store : { &d_input, &d_desired })
            *store = sample_store<T>(store->depth() + count - d_ahead, d_block);
        d_ahead = count;
    }

    void push(unsigned stream, const T* samples, size_t count)
    {
        (stream == desired ? d_desired : d_input).append(samples, count);
    }

    void set_input_ended(bool ended) { d_input_ended = ended; }

    aligned_run pull(T* input_out, T* desired_out, int64_t most)
    {
        if (d_pause > 0) {
            const int64_t count = std::min(most, d_pause);
            std::fill_n(input_out, count, T(0));
            std::fill_n(desired_out, count, T(0));
            d_pause -= count;
            return { static_cast<size_t>(count), true };
        }
        const int64_t end =
            std::min({ d_now + most, d_block_start + d_block, d_desired.end() });
        aligned_run run{ 0, false, d_now, position(d_now), 1 - d_slope };
        int64_t count = end_of_pairs(end) - d_now;
        if (count <= 0 && d_input_ended) {
            count = std::min(end, echo_end()) - d_now;
            run.is_padded = true;
        }
        if (count <= 0)
            return run;
        run.count = count;
        read_input(count, input_out);
        d_desired.read(d_now, count, desired_out);
        d_aligned.append(input_out, count);
        d_now += count;
        if (!run.is_padded)
            d_front = std::max(d_front, input_end_for(d_now));
        if (d_now == d_block_start + d_block)
            run.then = review(run.is_padded);
        return run;
    }

    int64_t pause() const { return d_pause; }

    alignment state() const
    {
        return { d_has_lag && !d_is_lost ? std::optional(delay() + d_tap) : std::nullopt,
                 delay(),
                 d_clock.offset(),
                 delay_at(d_now),
                 d_clock.slid() + d_slide_error,
                 d_carrier,
                 d_is_heard,
                 d_is_chirp };
    }

private:
    using purpose = typename wide_search<T>::purpose;

    int64_t d_num_taps;
    int64_t d_block;
    int64_t d_max_lag;
    int64_t d_length; ///< of the longest record
    int64_t d_ahead;  ///< how far a stream may come in before it is needed
    int64_t d_behind; ///< how far back the input may be read
    sample_store<T> d_input;
    sample_store<T> d_desired;
    sample_store<T> d_aligned;
    lag_search d_checker;
    wide_search<T> d_search;
    search_schedule d_schedule;
    match_meter d_meter;
    clock_loop d_clock;
    slip_meter d_slips;
    std::optional<resampler> d_resampler;
    std::vector<T> d_stretch; ///< of the input, for the resampler

    int64_t d_now = 0;
    int64_t d_block_start = 0;
    int64_t d_front = 0; ///< the furthest that the input has been needed
    double d_delay = 0;  ///< at the start of the block
    double d_slope = 0;
    double d_slide_error = 0;
    /// What jumps have added to the input's delay. Desired is paused to keep it positive.
    int64_t d_slack = 0;
    int64_t d_pause = 0;
    int64_t d_paused = 0; ///< in all
    bool d_input_ended = false;

    bool d_has_lag = false;
    bool d_is_lost = false;
    bool d_is_heard = false;
    bool d_may_recentre = false; ///< if the next look says so too
    /// The lag is known to have held up to this sample.
    int64_t d_held_until = 0;
    int64_t d_fades_until = 0;
    double d_carrier = 0;
    double d_seen_carrier = 0;
    /// With a chirp, a measured carrier would take up what the clock loop has to see.
    bool d_is_chirp = false;
    int d_blocks_to_check = 0;
    double d_checked_gain = 0;
    match d_checked; ///< of the last block that was
    /// The strongest path's tap: now, when last centred, and when the clock was anchored.
    int64_t d_tap = 0;
    int64_t d_centred_tap = 0;
    int64_t d_clock_tap = 0;

    int64_t delay() const { return std::llround(d_delay); }
    /// The size of an offset, in cycles per block.
    double bins(double offset) const
    {
        return std::abs(offset) * static_cast<double>(d_block);
    }
    bool resamples() const { return d_clock.is_steering(); }
    bool is_fading() const { return d_now < d_fades_until; }
    bool is_near_zero() const
    {
        return std::abs(delay()) <= wide_search<T>::near_lag(d_max_lag) + d_num_taps;
    }
    double delay_at(int64_t time) const
    {
        return d_delay + d_slope * static_cast<double>(time - d_block_start);
    }
    double position(int64_t time) const
    {
        return static_cast<double>(time) - delay_at(time);
    }

    int64_t input_end_for(int64_t end) const
    {
        const int64_t read =
            end + whole(-delay_at(end - 1)) + (resamples() ? interpolation::reach : 0);
        return is_near_zero() ? std::max(read, end) : read;
    }

    /// After a jump forward, the input up to it has to pass.
    int64_t front() const { return std::max(d_front, input_end_for(d_now)); }

    /// From here on, desired can hold no echo of the input so far.
    int64_t echo_end() const
    {
        return d_input.end() +
               std::max<int64_t>((d_has_lag ? delay() : d_max_lag) + d_num_taps, 0);
    }

    /// How far towards `end` the input reaches.
    int64_t end_of_pairs(int64_t end) const
    {
        // Halving the shortfall cannot overshoot, whichever clock is the faster.
        while (end > d_now && input_end_for(end) > d_input.end())
            end -= (input_end_for(end) - d_input.end() + 1) / 2;
        return end;
    }

    void read_input(int64_t count, T* out)
    {
        if (!resamples()) {
            d_input.read(d_now - delay(), count, out);
            return;
        }
        const simd::flush_denormals fast_arithmetic;
        using interpolation::reach;
        // A run is at most a block, and the clock's slope adds little to that.
        const int64_t first = d_now + whole(-delay_at(d_now)) - reach;
        const int64_t last =
            d_now + count - 1 + whole(-delay_at(d_now + count - 1)) + reach;
        d_input.read(first, last + 1 - first, d_stretch.data());
        d_resampler->read(as_floats(d_stretch.data()),
                          first - d_block_start,
                          { -d_delay, -d_slope },
                          d_now - d_block_start,
                          count,
                          as_floats(out));
    }

    link_event review(bool is_padded)
    {
        const simd::flush_denormals fast_arithmetic;
        d_delay = delay_at(d_now);
        d_block_start = d_now;
        link_event event;
        if (d_has_lag && !is_padded)
            event = watch();
        if (event.cause == link_cause::none && !(is_padded && d_has_lag))
            event = search();
        d_slope = d_clock.slope();
        d_slips.allow(d_clock.unfollowed(is_fading()));
        d_paused += d_pause;
        event.offset = d_now + d_paused;
        return event;
    }

    const T* last_desired(int64_t count) const { return d_desired.at(d_now - count); }
    const T* aligned_block(int64_t tap) const
    {
        return d_aligned.at(d_now - d_block - tap);
    }

    bool has_same_carrier(const sighting& seen) const
    {
        return bins(seen.carrier - d_carrier) <= same_carrier_bins;
    }

    /// From the last block alone. A probe that trades delay for Doppler shift fits at any
    /// lag, given enough of an offset, and only a wider search can tell.
    std::optional<sighting> check()
    {
        d_checker.begin(aligned_block(0), last_desired(d_block), d_block, d_carrier);
        auto near = d_checker.finish(delay(), delay());
        if (!near || !has_same_carrier(*near))
            return {};
        near->start = d_now - d_block;
        near->end = d_now;
        const auto energy = [&](const T* block) {
            return simd::energy(as_floats(block), d_block * floats_in<T>);
        };
        const double gain = energy(last_desired(d_block)) / energy(aligned_block(0));
        near->has_faded = deep_fade * gain < d_checked_gain;
        // The gain may also have been turned down for good.
        d_checked_gain = near->has_faded ? d_checked_gain / 2 : gain;
        return near;
    }

    link_event watch()
    {
        const bool is_checked = d_blocks_to_check > 0;
        if (is_checked) {
            d_blocks_to_check--;
            if (const auto near = check()) {
                if (const auto slip = measure_slip(*near))
                    return accept(*near, slip, false);
                d_tap = std::clamp<int64_t>(near->place.lag - delay(), 0, d_num_taps - 1);
            }
        }
        const float* received = as_floats(last_desired(d_block));
        const match now = d_meter.measure(as_floats(aligned_block(d_tap)), received);
        const bool was_searching = d_schedule.is_searching();
        // A narrow signal matches by chance at a wrong lag too, and at a wrong carrier.
        const bool matches = d_schedule.watch(now) &&
                             now.strength > std::log(d_block) + strict_z * strict_z;
        // Such a probe still matches after a slip, but at another frequency.
        const bool has_jumped =
            matches && bins(now.carrier - d_carrier) >
                           (d_is_chirp ? steady_bins : same_carrier_bins);
        if (has_jumped && !d_schedule.is_searching())
            d_schedule.search_again();
        if (d_is_heard && !was_searching && d_schedule.is_searching())
            d_held_until = std::max(d_held_until, d_now - 2 * d_block);
        d_is_heard = matches && !has_jumped;
        if (d_is_heard && !d_is_chirp)
            d_carrier = now.carrier;
        // Paths are taking turns, and the slip meter has to see the next one rise.
        if (d_is_heard && std::abs(std::log(now.strength / d_checked.strength)) > M_LN2 &&
            std::abs(now.input_rms - d_checked.input_rms) < d_checked.input_rms / 8) {
            if (!is_checked)
                d_fades_until = d_now + fading_blocks * d_block;
            d_blocks_to_check = std::max(d_blocks_to_check, 1);
        }
        if (d_is_heard && is_checked)
            d_checked = now;
        follow_clock(received);
        return {};
    }

    void follow_clock(const float* received)
    {
        if (!d_is_heard || !d_clock.wants_block()) {
            d_clock.coast();
            return;
        }
        if (!d_clock.is_anchored())
            d_clock_tap = d_tap;
        const clock_loop::verdict found = d_clock.follow(
            as_floats(aligned_block(d_clock_tap)), received, d_carrier, d_is_chirp);
        // That shows the slips that are too small to break the match.
        if (found == clock_loop::verdict::surprised)
            d_blocks_to_check = std::max(d_blocks_to_check, 1);
        if (found == clock_loop::verdict::on_course && d_blocks_to_check == 0)
            d_held_until = d_now - d_block;
    }

    link_event search()
    {
        if (const size_t samples = d_schedule.advance())
            if (const link_event event = begin_search(samples);
                event.cause != link_cause::none)
                return event;
        if (const size_t samples =
                d_search.is_busy() ? 0 : d_schedule.samples_to_review())
            d_search.begin_round(samples, purpose::review);
        const auto result = d_search.advance({ d_now,
                                               delay(),
                                               d_delay,
                                               d_clock.offset(),
                                               d_carrier,
                                               d_has_lag,
                                               is_near_zero(),
                                               d_seen_carrier,
                                               d_front - d_behind,
                                               d_front },
                                             d_schedule.is_searching());
        if (result.reviewed > 0) {
            d_schedule.reviewed(result.reviewed);
            if (!result.found || result.found->place.delay == delay() ||
                !has_same_carrier(*result.found))
                return {};
        }
        if (!result.found)
            return result.is_over ? give_up_round() : link_event();
        const link_event event =
            accept(*result.found, measure_slip(*result.found), result.reviewed > 0);
        if (result.is_old)
            d_schedule.search_again();
        return event;
    }

    /// A short look is enough while the paths are within the taps. Those too weak to show
    /// are kept there by following the others.
    link_event begin_search(size_t samples)
    {
        const auto near = d_has_lag ? check() : std::nullopt;
        // It then shows all paths that would fit the taps with the strongest.
        if (near && std::abs(near->peak) <= d_num_taps) {
            const auto slip = measure_slip(*near);
            if (slip || near->place.delay == delay())
                return accept(slip ? *near : centred(*near), slip, false);
        }
        d_search.begin_round(
            samples, d_schedule.is_searching() ? purpose::find : purpose::confirm);
        return {};
    }

    std::optional<double> measure_slip(const sighting& seen)
    {
        if (!d_has_lag || seen.has_faded)
            return {};
        const auto slip = d_slips.measure(seen);
        if (d_slips.is_in_doubt())
            d_blocks_to_check = std::max(d_blocks_to_check, 1);
        else if (!slip)
            confirm(seen);
        return slip;
    }

    /// The clock loop is the more exact, but close paths that fade lead it astray.
    void confirm(const sighting& seen)
    {
        constexpr double tolerance = 0.3;
        const double error = d_slips.slid() - d_clock.slid() - d_slide_error;
        const double missed = error - std::clamp(error, -tolerance, tolerance);
        // Otherwise it was missed while the loop locked, which says nothing of the clock.
        if (is_fading())
            d_clock.add_missed(missed);
        else
            d_slide_error += missed;
        d_held_until = std::max(d_held_until, seen.start);
    }

    /// Centres the paths of the last check again, if they have drifted.
    sighting centred(const sighting& near)
    {
        const int64_t far = std::max<int64_t>(d_num_taps / drift_parts, 1);
        const int64_t tap = near.place.lag - delay();
        // Another path may only have become the strongest, or too few may show.
        const lag_profile& profile = d_checker.profile();
        if (std::abs(tap - d_centred_tap) <= far ||
            profile.size(d_centred_tap) > d_checker.significant() ||
            profile.size(tap) < 4 * d_checker.significant())
            return near;
        d_centred_tap = tap;
        const auto anew = d_checker.finish(delay(), {});
        return anew && anew->place.lag == near.place.lag &&
                       std::abs(anew->place.delay - delay()) > far
                   ? *anew
                   : near;
    }

    link_event give_up_round()
    {
        const bool is_overdue =
            d_has_lag ? d_schedule.is_overdue() : d_now >= d_max_lag + 2 * d_length;
        if (!is_overdue || std::exchange(d_is_lost, true))
            return {};
        return { link_cause::loss, d_held_until };
    }

    link_event accept(const sighting& seen, std::optional<double> slip, bool is_review)
    {
        const link_event event = slip ? follow_slip(*slip) : place_taps(seen);
        const bool moved = event.moves_taps();
        if (moved || !d_search.is_review())
            d_search.stop();
        // On a chirp, a small change of the carrier would disturb the clock loop.
        if (moved || !seen.is_chirp || bins(seen.carrier - d_carrier) > 0.5)
            d_carrier = seen.carrier;
        d_is_chirp = seen.is_chirp;
        d_seen_carrier = d_is_chirp ? 0 : d_carrier;
        d_has_lag = d_is_heard = true;
        d_is_lost = false;
        d_tap = std::clamp<int64_t>(seen.place.lag - delay(), 0, d_num_taps - 1);
        // The last block may have held both sides of a slip.
        if (d_schedule.is_searching())
            d_blocks_to_check = std::max(d_blocks_to_check, 1);
        d_schedule.found(moved, is_review && !slip);
        if (slip)
            d_may_recentre = false;
        if (d_may_recentre)
            d_schedule.search_again();
        if (moved) {
            d_held_until = d_now;
            d_centred_tap = d_tap;
            d_clock.restart();
            d_blocks_to_check = blocks_to_lock;
        }
        return event;
    }

    /// Samples that the receiver has lost were counted by its clock.
    link_event follow_slip(double change)
    {
        const double per_sample = change < 0 ? 1 - d_clock.offset() : 1;
        const int64_t size = std::llround(change / per_sample);
        move_delay(static_cast<double>(size) * per_sample);
        return {
            link_cause::slip, d_held_until, size, 0, d_now - d_held_until + d_pause
        };
    }

    link_event place_taps(const sighting& seen)
    {
        const int64_t size = seen.place.delay - delay();
        // The first look after trouble may hold both sides of a slip.
        d_may_recentre =
            size != 0 && d_has_lag &&
            (d_slips.is_in_doubt() || (d_schedule.is_searching() && !d_may_recentre));
        if (d_has_lag && (size == 0 || d_may_recentre))
            return { d_is_lost ? link_cause::recovery : link_cause::none, seen.start };
        move_delay(static_cast<double>(size));
        d_slips.restart(seen, seen.tap_zero + static_cast<double>(size));
        if (d_has_lag)
            return { link_cause::recentring, d_now, size, 0, d_pause };
        return {
            link_cause::lock, std::max<int64_t>(seen.start, 0), size, 0, d_now + d_pause
        };
    }

    void move_delay(double by)
    {
        d_slack -= delay();
        d_delay += by;
        d_slack += delay();
        d_pause = std::max<int64_t>(-d_slack, 0);
        d_slack += d_pause;
    }
};

template <class T>
aligner<T>::aligner(int64_t num_taps, int64_t max_lag, bool track_clock)
    : d_streams(std::make_unique<streams>(num_taps, max_lag, track_clock))
{
}

template <class T>
aligner<T>::~aligner() = default;
template <class T>
aligner<T>::aligner(aligner&&) noexcept = default;
template <class T>
aligner<T>& aligner<T>::operator=(aligner&&) noexcept = default;

template <class T>
size_t aligner<T>::missing(unsigned stream, size_t count) const
{
    return d_streams->missing(stream, std::min<size_t>(count, INT32_MAX));
}

template <class T>
size_t aligner<T>::room(unsigned stream) const
{
    return d_streams->room(stream);
}

template <class T>
size_t aligner<T>::held(unsigned stream) const
{
    return std::max<int64_t>(d_streams->held(stream), 0);
}

template <class T>
void aligner<T>::reserve(size_t count)
{
    d_streams->reserve(std::min<size_t>(count, INT32_MAX));
}

template <class T>
size_t aligner<T>::push(unsigned stream, const T* samples, size_t count)
{
    const size_t taken = std::min(count, room(stream));
    d_streams->push(stream, samples, taken);
    return taken;
}

template <class T>
void aligner<T>::set_input_ended(bool ended)
{
    d_streams->set_input_ended(ended);
}

template <class T>
aligned_run aligner<T>::pull(T* input_out, T* desired_out, size_t count)
{
    return d_streams->pull(input_out, desired_out, std::min<size_t>(count, INT32_MAX));
}

template <class T>
size_t aligner<T>::pause() const
{
    return d_streams->pause();
}

template <class T>
alignment aligner<T>::state() const
{
    return d_streams->state();
}

template class aligner<float>;
template class aligner<std::complex<float>>;

} // namespace gr::sparsetap::kernel
