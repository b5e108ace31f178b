// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/align.h>
#include <gnuradio/sparsetap/kernel/aligner.h>

#include "align_keys.h"
#include "event_dict.h"
#include "kernel/support/scalars.h"
#include "make_dict.h"
#include "ports.h"
#include "rate_limiter.h"
#include "real_time.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <array>
#include <atomic>
#include <cmath>
#include <deque>
#include <mutex>

namespace gr::sparsetap {
namespace {

/// Smaller changes of the clock offset are not worth a tag.
constexpr double least_clock_change = 5e-8;
/// Likewise for the slide, in samples.
constexpr double least_slide = 0.05;
/// Bounds the time of a call, however large the buffers are.
constexpr int most_items = 4096;

bool has_ended(buffer_reader& reader)
{
    const gr::thread::scoped_lock lock(*reader.mutex());
    return reader.done() && reader.items_available() == 0;
}

} // namespace

template <class T>
struct align<T>::state {
    state(int64_t num_taps, int64_t max_lag, bool track_clock)
        : aligner(num_taps, max_lag, track_clock),
          num_taps(num_taps),
          max_lag(max_lag),
          tracks_clock(track_clock)
    {
    }

    kernel::aligner<T> aligner;
    int64_t num_taps;
    int64_t max_lag;
    bool tracks_clock;
    double tagged_clock_offset = 0;
    double tagged_slide = 0;
    int64_t tagged_delay = 0;
    /// Unknown after a lock amid the padding, which the estimator has then forgotten.
    std::optional<bool> tagged_padding = false;
    /// What this call may still take of each stream.
    std::array<size_t, 2> offered{};
    std::array<early_intake, 2> intakes;
    call_timer calls;
    run_watch runs;
    /// Counted here, since the scheduler starts again from zero after a lock.
    std::array<uint64_t, 2> taken{};
    uint64_t written = 0;
    /// Tags of the samples that the aligner holds, with offsets as in `taken`.
    std::array<std::deque<tag_t>, 2> waiting;
    std::vector<tag_t> tags;
    align_keys keys;
    pmt::pmt_t port = pmt::intern("lag");
    rate_limiter lost_log;
    bool has_logged_loss = false;
    bool has_had_lag = false;
    std::atomic<bool> has_large_buffers = true;

    mutable std::mutex mutex;
    kernel::alignment known;
};

template <class T>
align<T>::align(int64_t num_taps, int64_t max_lag, bool track_clock)
    : sync_block(kernel::is_complex<T> ? "align_cc" : "align_ff",
                 io_signature::make(2, 2, sizeof(T)),
                 io_signature::make(2, 2, sizeof(T))),
      d_state(std::make_unique<state>(num_taps, max_lag, track_clock))
{
    set_fixed_rate(false);
    set_tag_propagation_policy(TPP_DONT);
    message_port_register_out(d_state->port);
}

template <class T>
align<T>::~align() = default;

template <class T>
std::optional<int64_t> align<T>::lag() const
{
    const std::lock_guard<std::mutex> lock(d_state->mutex);
    return d_state->known.lag;
}

template <class T>
int64_t align<T>::delay() const
{
    const std::lock_guard<std::mutex> lock(d_state->mutex);
    return d_state->known.delay;
}

template <class T>
double align<T>::clock_offset() const
{
    const std::lock_guard<std::mutex> lock(d_state->mutex);
    return d_state->known.clock_offset;
}

template <class T>
void align<T>::set_large_buffers(bool on)
{
    d_state->has_large_buffers = on;
}

template <class T>
bool align<T>::check_topology(int, int)
{
    if (d_state->has_large_buffers) {
        ask_for_input_buffers(*this);
        rescue();
    }
    return true;
}

/// Takes in what a lock would lose. If one source feeds both inputs, it keeps them in
/// step to lose as much of each.
template <class T>
void align<T>::rescue()
{
    state& s = *d_state;
    gr_vector_const_void_star items;
    const gr_vector_int waiting = items_left_waiting(*this, items);
    if (waiting.size() != 2)
        return;
    const uint64_t end = std::min(s.taken[0] + waiting[0], s.taken[1] + waiting[1]);
    for (unsigned port = 0; port < 2; port++) {
        s.offered[port] = waiting[port];
        take(port, end - std::min(end, s.taken[port]), items[port]);
    }
}

/// The radios start with another lag, and what was held of the last run is stale.
template <class T>
void align<T>::begin_run()
{
    state& s = *d_state;
    if (s.taken[input_port] + s.taken[desired_port] > 0)
        s.aligner = kernel::aligner<T>(s.num_taps, s.max_lag, s.tracks_clock);
    if (s.has_large_buffers)
        s.aligner.reserve(early_intake::most_held + most_rescued);
    if (std::exchange(s.has_had_lag, false))
        add_item_tag(desired_port, 0, d_state->keys.bulk_delay, pmt::from_long(0));
    s.tagged_delay = 0;
    s.tagged_padding = s.has_logged_loss = false;
    s.intakes = {};
    s.taken = {};
    s.written = 0;
    s.waiting = {};
    const std::lock_guard<std::mutex> lock(s.mutex);
    s.known = {};
}

template <class T>
bool align<T>::stop()
{
    if (!d_state->has_had_lag && d_state->taken[desired_port] > 0)
        warn_of_no_lag();
    return true;
}

template <class T>
void align<T>::warn_of_no_lag()
{
    if (!std::exchange(d_state->has_logged_loss, true))
        d_logger->warn(
            "no lag found in {} samples, so the streams pass unaligned. Is the "
            "transmitter on, and are both radios at one frequency and sample rate? The "
            "latency may also exceed max_lag, {}, or the signal may be too weak or too "
            "narrow for its carrier offset",
            d_state->taken[desired_port] - d_state->aligner.held(desired_port),
            d_state->max_lag);
}

template <class T>
bool align<T>::start()
{
    end_buffer_request(*this);
    if (d_state->runs.is_new_run(*this))
        begin_run();
    else if (d_state->tagged_padding == true)
        d_state->tagged_padding.reset();
    return true;
}

template <class T>
void align<T>::forecast(int, gr_vector_int& required)
{
    kernel::aligner<T>& aligner = d_state->aligner;
    aligner.set_input_ended(has_ended(*detail()->input(input_port)));
    for (unsigned port = 0; port < 2; port++)
        required[port] = aligner.missing(port, 1) > 0;
    // While one stream is awaited the other is taken in, or a source of both would stall.
    for (unsigned port = 0; port < 2; port++) {
        const buffer_reader_sptr reader = detail()->input(port);
        const gr::thread::scoped_lock lock(*reader->mutex());
        const bool is_useful = required[port] || required[1 - port];
        if (is_useful && reader->items_available() > 0 && aligner.room(port) > 0) {
            required[port] = 1;
            required[1 - port] = 0;
            return;
        }
    }
}

template <class T>
int align<T>::general_work(int noutput_items,
                           gr_vector_int& ninput_items,
                           gr_vector_const_void_star& input_items,
                           gr_vector_void_star& output_items)
{
    std::copy_n(ninput_items.begin(), 2, d_state->offered.begin());
    return work(noutput_items, input_items, output_items);
}

template <class T>
int align<T>::work(int noutput_items,
                   gr_vector_const_void_star& input_items,
                   gr_vector_void_star& output_items)
{
    kernel::aligner<T>& aligner = d_state->aligner;
    const auto wanted = static_cast<size_t>(std::min(noutput_items, most_items));
    const double busy = d_state->calls.begin();
    size_t done = 0;
    while (done < wanted) {
        size_t taken = 0;
        for (unsigned port = 0; port < 2; port++)
            taken += take(port, aligner.missing(port, wanted - done), input_items[port]);
        const kernel::aligned_run run =
            aligner.pull(static_cast<T*>(output_items[input_port]) + done,
                         static_cast<T*>(output_items[desired_port]) + done,
                         wanted - done);
        if (run.count == 0 && taken == 0)
            break;
        if (run.count > 0 && !run.is_pause) {
            forward_tags(run, done);
            tag_padding(run.is_padded, done);
        }
        done += run.count;
        report(run, done);
    }
    // Only now, since samples that wait here are latency.
    for (unsigned port = 0; port < 2; port++)
        take(port, done == 0 ? SIZE_MAX : early_count(port, busy), input_items[port]);
    if (done == 0 || done == most_items)
        let_the_radio_run();
    count_as_progress(*this);
    d_state->written += done;
    d_state->calls.end();
    return static_cast<int>(done);
}

template <class T>
size_t align<T>::early_count(unsigned port, double busy)
{
    state& s = *d_state;
    if (!s.has_large_buffers)
        return 0;
    return s.intakes[port].count(
        { s.offered[port], s.aligner.held(port), s.written, busy });
}

/// Moves `samples` on, and returns how many were taken.
template <class T>
size_t align<T>::take(unsigned port, size_t most, const void*& samples)
{
    state& s = *d_state;
    const auto* first = static_cast<const T*>(samples);
    const size_t count = s.aligner.push(port, first, std::min(most, s.offered[port]));
    if (count == 0)
        return 0;
    get_tags_in_window(s.tags, port, 0, count);
    for (tag_t& tag : s.tags) {
        tag.offset += s.taken[port] - nitems_read(port);
        s.waiting[port].push_back(tag);
    }
    consume(static_cast<int>(port), static_cast<int>(count));
    samples = first + count;
    s.offered[port] -= count;
    s.taken[port] += count;
    return count;
}

/// A tag goes to the nearest output, or is lost with its sample if that was skipped.
template <class T>
void align<T>::forward_tags(const kernel::aligned_run& run, size_t at)
{
    for (unsigned port = 0; port < 2; port++) {
        const bool is_input = port == input_port;
        const double first =
            is_input ? run.first_input : static_cast<double>(run.first_desired);
        const double step = is_input ? run.input_step : 1;
        for (auto& tags = d_state->waiting[port]; !tags.empty(); tags.pop_front()) {
            tag_t& tag = tags.front();
            const double place = (static_cast<double>(tag.offset) - first) / step;
            if (place >= static_cast<double>(run.count) - 0.5)
                break;
            if (place <= -1)
                continue;
            tag.offset = nitems_written(port) + at + std::llround(std::max(place, 0.0));
            add_item_tag(port, tag);
        }
    }
}

template <class T>
void align<T>::tag_padding(bool is_padded, size_t at)
{
    if (std::exchange(d_state->tagged_padding, is_padded) != is_padded)
        add_item_tag(desired_port,
                     nitems_written(desired_port) + at,
                     d_state->keys.input_ended,
                     pmt::from_bool(is_padded));
}

template <class T>
void align<T>::report(const kernel::aligned_run& run, size_t at)
{
    state& s = *d_state;
    const kernel::alignment now = s.aligner.state();
    {
        const std::lock_guard<std::mutex> lock(s.mutex);
        s.known = now;
    }
    const uint64_t offset = nitems_written(desired_port) + at + s.aligner.pause();
    const uint64_t sample = s.written + at + s.aligner.pause();
    const link_event& event = run.then;
    if (event.cause == link_cause::loss && !s.has_had_lag) {
        warn_of_no_lag();
        return;
    }
    if (event.cause == link_cause::loss && s.lost_log.allows()) {
        s.has_logged_loss = true;
        d_logger->warn(
            "lost at sample {}: the streams match at no lag within max_lag, {}, of "
            "the last one, {}. Still searching",
            sample,
            s.max_lag,
            now.delay);
    }
    if (now.lag && std::exchange(s.has_logged_loss, false))
        d_logger->info("found {}at sample {}, at lag {}",
                       s.has_had_lag ? "again " : "",
                       sample,
                       *now.lag);
    s.has_had_lag |= now.lag.has_value();

    if (now.lag &&
        std::abs(now.clock_offset - s.tagged_clock_offset) > least_clock_change) {
        s.tagged_clock_offset = now.clock_offset;
        add_item_tag(desired_port,
                     offset,
                     d_state->keys.clock_offset,
                     pmt::from_double(now.clock_offset));
    }

    if (std::abs(now.slide - s.tagged_slide) > least_slide) {
        s.tagged_slide = now.slide;
        add_item_tag(
            desired_port, offset, d_state->keys.slide, pmt::from_double(now.slide));
    }

    if (std::exchange(s.tagged_delay, now.delay) != now.delay || event.moves_taps())
        add_item_tag(
            desired_port, offset, d_state->keys.bulk_delay, pmt::from_long(now.delay));
    if (event.cause == link_cause::none)
        return;
    add_item_tag(desired_port, offset, d_state->keys.event, to_dict(event));
    if (!event.moves_taps() || !now.lag)
        return;
    add_item_tag(desired_port, offset, pmt::intern("reset"), pmt::PMT_T);
    // Some probes fit other offsets too, but with the paths on other taps.
    if (kernel::is_complex<T> && !now.input_is_chirp)
        add_item_tag(desired_port,
                     offset,
                     d_state->keys.carrier_offset,
                     pmt::from_double(now.carrier_offset));
    message_port_pub(s.port,
                     make_dict({ { "lag", pmt::from_long(*now.lag) },
                                 { "delay", pmt::from_long(now.delay) } },
                               to_dict(event)));
}

template class align<float>;
template class align<gr_complex>;

} // namespace gr::sparsetap
