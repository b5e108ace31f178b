// SPDX-License-Identifier: GPL-3.0-or-later
#include "wide_search.h"

#include "kernel/support/scalars.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// Of transforms, while a round is under way. A round on one block then fits into it.
constexpr int64_t points_per_sample = 40;
/// With a carrier offset, so many samples find a lag down to about -5 dB SNR. Longer
/// ones leave the cache.
constexpr int64_t least_excerpt = 8192;

} // namespace

template <class T>
struct wide_search<T>::scouts {
    scouts(const wide_search& owner, int64_t length)
        : length(length),
          later(owner.d_input, owner.d_desired, length, owner.d_max_lag),
          earlier(owner.d_desired, owner.d_input, length, owner.d_max_lag),
          checker(owner.d_num_taps, 2 * owner.d_num_taps, length, is_complex<T>),
          match(length)
    {
    }

    int64_t length;
    lag_scout<T> later; ///< for lags at which desired is the later stream
    lag_scout<T> earlier;
    lag_search checker;
    std::vector<T> match;

    void restart()
    {
        later.restart();
        earlier.restart();
    }
};

template <class T>
wide_search<T>::record::record(const place& here,
                               int64_t start,
                               int64_t count,
                               int64_t lag)
    : tap_zero(here.exact_delay - static_cast<double>(lag) -
               here.slope * (static_cast<double>(here.now - start) -
                             static_cast<double>(count) / 2)),
      smear(std::abs(here.slope) * static_cast<double>(count) / 2),
      start(start),
      end(start + count)
{
}

template <class T>
std::optional<sighting> wide_search<T>::record::with(std::optional<sighting> found) const
{
    if (found) {
        found->tap_zero = tap_zero;
        found->smear = smear;
        found->start = start;
        found->end = end;
    }
    return found;
}

template <class T>
wide_search<T>::wide_search(const sample_store<T>& input,
                            const sample_store<T>& desired,
                            int64_t num_taps,
                            int64_t max_lag,
                            int64_t block)
    : d_input(input),
      d_desired(desired),
      d_num_taps(num_taps),
      d_max_lag(max_lag),
      d_block(block),
      d_input_record(longest_record(max_lag, block)),
      d_desired_record(d_input_record),
      d_search(num_taps, near_lag(max_lag), d_input_record.size(), is_complex<T>)
{
    if (max_lag > largest_near_lag)
        d_scouts = std::make_shared<scouts>(*this, std::max(least_excerpt, block));
}

template <class T>
void wide_search<T>::begin_round(int64_t samples, purpose why)
{
    // A shorter record follows a new break, which makes the old one useless. But bursts
    // look like short breaks, and would never let a review end.
    if (is_review() ? samples < 4 * d_block : is_busy() && samples >= d_samples)
        return;
    d_samples = samples;
    d_purpose = why;
    d_next = why == purpose::find ? origin::present : origin::present_inner;
    d_is_looking = false;
}

template <class T>
void wide_search<T>::stop()
{
    d_samples = d_far = 0;
    d_scouted.reset();
    if (d_scouts)
        d_scouts->restart();
}

template <class T>
typename wide_search<T>::result wide_search<T>::advance(const place& here,
                                                        bool is_missing)
{
    if (d_scouts && is_missing && !d_scouted)
        scout(here);
    // Until there is a lag, an overflow has none to break.
    const int64_t most = (here.has_lag ? 1 : 2) * points_per_sample * d_block;
    for (int64_t points = 0; d_samples > 0 && points < most;) {
        const int64_t reviewed = is_review() ? d_samples : 0;
        if (!d_is_looking && !look_at_next_origin(here)) {
            d_samples = 0;
            return { true, std::exchange(d_scouted, {}), true, reviewed };
        }
        points += static_cast<int64_t>(d_search.step());
        d_is_looking = !d_search.is_done();
        const auto present = here.has_lag ? std::optional(here.delay) : std::nullopt;
        if (const auto found = d_is_looking
                                   ? std::nullopt
                                   : d_search.finish(here.delay + d_zero, present)) {
            d_samples = 0;
            return { true, d_record.with(found), false, reviewed };
        }
    }
    return {};
}

template <class T>
bool wide_search<T>::look_at_next_origin(const place& here)
{
    // On the inner half of desired, the periods of a looped probe compare fairly.
    if (d_next == origin::present_inner) {
        d_next = is_review() ? origin::none : origin::present;
        if (look_around(here.delay, here, true))
            return true;
    }
    if (d_next == origin::present) {
        d_next = origin::zero;
        if (look_around(here.delay, here))
            return true;
    }
    if (d_next == origin::zero) {
        d_next = origin::far;
        if (here.is_near_zero && here.delay != 0 && look_around(0, here))
            return true;
    }
    const bool is_longest = d_samples == static_cast<int64_t>(d_input_record.size());
    if (std::exchange(d_next, origin::none) != origin::far || !is_longest || d_scouted)
        return false;
    // The input must have begun a whole record before.
    const int64_t far = d_far + 2 * largest_near_lag;
    if (d_max_lag <= largest_near_lag || here.delay + far + d_samples > here.now)
        return false;
    d_far = far + largest_near_lag < d_max_lag ? far : 0;
    return look_around(here.delay + far, here);
}

template <class T>
bool wide_search<T>::look_around(int64_t lag, const place& here, bool is_inner)
{
    const int64_t end = std::min(here.now - lag, here.input_end);
    const int64_t count = std::min(d_samples, end - here.oldest_input);
    if (count <= 0)
        return false;
    d_input.read(end - count, count, d_input_record.data());
    d_desired.read(here.now - count, count, d_desired_record.data());
    // The clock may move the delay before the result is in.
    d_zero = here.now - end - here.delay;
    d_record = { here, here.now - count, count, here.now - end };
    d_search.begin(d_input_record.data(),
                   d_desired_record.data(),
                   count,
                   here.has_lag ? std::optional(here.carrier) : std::nullopt,
                   is_inner ? count / 4 : 0);
    return true;
}

template <class T>
void wide_search<T>::scout(const place& here)
{
    scouts& both = *d_scouts;
    const int64_t input_end = std::min(here.now - here.delay, here.input_end);
    both.later.advance(input_end, here.now, d_block, here.seen_carrier);
    // A transmitter may have begun.
    if (both.earlier.advance(here.now, input_end, d_block, -here.seen_carrier))
        both.later.wake();

    const bool is_later = both.later.can_look();
    lag_scout<T>& one = is_later ? both.later : both.earlier;
    const auto start = one.can_look() ? one.look() : std::nullopt;
    if (!start)
        return;
    (is_later ? d_desired : d_input).read(*start, both.length, both.match.data());
    const T* match = both.match.data();
    both.checker.begin(is_later ? one.excerpt() : match,
                       is_later ? match : one.excerpt(),
                       both.length,
                       here.has_lag ? std::optional(here.carrier) : std::nullopt);
    const int64_t zero = (*start - one.excerpt_start()) * (is_later ? 1 : -1);
    const auto found = both.checker.finish(zero, {});
    if (!found || std::abs(zero - here.delay) > d_max_lag + d_num_taps ||
        here.now - found->place.delay < here.oldest_input)
        return;
    // A probe that repeats has nearer lags too, so those get their chance first. After a
    // slip the scouts have begun with those, and a long record would hold the old lag.
    d_scouted = record(here, is_later ? *start : one.excerpt_start(), both.length, zero)
                    .with(found);
    d_samples = 0;
    const int64_t samples = here.has_lag ? 4 * d_block : here.now;
    begin_round(std::min<int64_t>(samples, d_input_record.size()), purpose::find);
}

template class wide_search<float>;
template class wide_search<std::complex<float>>;

} // namespace gr::sparsetap::kernel
