// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/estimator_block.h>

#include "align_keys.h"
#include "commands.h"
#include "event_dict.h"
#include "input_queue.h"
#include "kernel/pipeline.h"
#include "kernel/support/arguments.h"
#include "ports.h"
#include "radio_tags.h"
#include "rate_limiter.h"
#include "taps_pdu.h"
#include "warning_log.h"

#include <gnuradio/block_registry.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/sparsetap/channel_log.h>

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <map>
#include <numeric>

namespace gr::sparsetap {
namespace {

constexpr int estimate_port = 1;
constexpr int taps_port = 2;
/// A call that has taken this long ends after its slice, so that more can be taken in.
constexpr std::chrono::milliseconds longest_call{ 1 };
constexpr size_t slice_items = 1024;

/// The default buffer would hold four vectors of 1,024 taps, and limit calls to that.
long taps_buffer_items(long item_size)
{
    constexpr long max_bytes = 16L << 20;
    const long wanted = std::clamp(max_bytes / item_size, 128L, 8192L);
    // Buffers are whole pages; any other size is rounded up with a warning.
    const long page = sysconf(_SC_PAGESIZE);
    const long granule = page / std::gcd(page, item_size);
    return (wanted + granule - 1) / granule * granule;
}

template <class T>
std::string block_name(const std::string& estimator, input_kind input)
{
    return estimator + (input == input_kind::vector ? "_v" : "_") +
           (kernel::is_complex<T> ? "cc" : "ff");
}

template <class T>
int size_of(int64_t values)
{
    return static_cast<int>(values * sizeof(T));
}

template <class T>
io_signature::sptr inputs_of(const kernel::filter_shape& shape)
{
    const auto ports = static_cast<int>(shape.num_inputs) + 1;
    return io_signature::makev(
        ports, ports, { size_of<T>(shape.input_length()), size_of<T>(1) });
}

template <class T>
T* optional_output(gr_vector_void_star& outputs, size_t port, size_t offset)
{
    return port < outputs.size() ? static_cast<T*>(outputs[port]) + offset : nullptr;
}

/// A log without the figures would lack the delay of its taps.
bool feeds_a_log(pmt::pmt_t subscribers)
{
    for (; pmt::is_pair(subscribers); subscribers = pmt::cdr(subscribers))
        if (std::dynamic_pointer_cast<channel_log>(
                global_block_registry.block_lookup(pmt::caar(subscribers))))
            return true;
    return false;
}

} // namespace

/// Touched only by the block's own thread, but for the atomic members.
template <class T>
struct estimator_block<T>::state {
    struct pending_tag {
        unsigned port;
        pmt::pmt_t key;
        pmt::pmt_t value;
    };

    estimator_config config;
    pmt::pmt_t taps_message_port = pmt::intern("taps");
    std::vector<tag_t> tags;
    /// Items processed. Unlike the scheduler's counts, it runs on after a restart.
    uint64_t position = 0;
    uint64_t run_start = 0; ///< the position at the flowgraph's last start
    /// By the position at which their sample reaches the estimator.
    std::multimap<uint64_t, pending_tag> pending;
    std::array<radio_tags, kernel::max_inputs + 1> radios;
    taps_pdus<T> pdus;
    std::atomic<bool> with_figures = false;
    std::atomic<bool> has_large_buffers = true;
    align_keys from_align;
    stream_timing timing;
    bool has_warned_of_interval = false;
    /// The taps buffer's limit as the user set it, and as the scheduler left it.
    long wanted_limit = -1;
    long left_limit = -1;
    uint64_t bad_samples_reported = 0;
    rate_limiter bad_sample_log;
    rate_limiter bad_tag_log;
    std::optional<warning_log> warnings;

    std::optional<input_queue> queue;
    bool sends_taps = false;
    bool fills_queue = false;
    call_timer calls;
    run_watch runs;
    bool reports_whole_delays = false;

    size_t queued() const { return queue ? queue->size() : 0; }
    uint64_t latency(unsigned port) const
    {
        return std::max<int64_t>(port == desired_port ? -config.delay : config.delay, 0);
    }
};

template <class T>
estimator_block<T>::estimator_block(const std::string& name,
                                    const estimator_config& config,
                                    std::unique_ptr<kernel::pipeline<T>> pipeline)
    : sync_block(block_name<T>(name, pipeline->shape().input),
                 inputs_of<T>(pipeline->shape()),
                 io_signature::makev(1,
                                     3,
                                     { size_of<T>(1),
                                       size_of<T>(1),
                                       size_of<T>(pipeline->shape().linear_taps()) })),
      kernel::controls<T>(std::move(pipeline)),
      d_state(std::make_unique<state>())
{
    d_state->config = config;
    d_state->timing = { config.delay, this->tracks_carrier() };
    d_state->warnings.emplace(
        [this] { return this->take_snapshot(true, true).warnings; },
        [this](const std::string& text) { d_logger->warn("{}", text); });
    set_tag_propagation_policy(TPP_DONT);
    set_min_output_buffer(
        taps_port, taps_buffer_items(output_signature()->sizeof_stream_item(taps_port)));

    const auto command_port = pmt::intern("command");
    message_port_register_in(command_port);
    set_msg_handler(command_port, [this](const pmt::pmt_t& message) { obey(message); });
    message_port_register_out(d_state->taps_message_port);
}

template <class T>
estimator_block<T>::~estimator_block() = default;

/// Before 3.10.7, the scheduler notes each buffer's size as its limit, and at the next
/// start ignores the minimum of a buffer that has one. This call comes before either.
template <class T>
bool estimator_block<T>::check_topology(int, int)
{
    if (max_output_buffer(taps_port) == d_state->left_limit)
        set_max_output_buffer(taps_port, d_state->wanted_limit);
    d_state->wanted_limit = max_output_buffer(taps_port);
    d_state->fills_queue = d_state->has_large_buffers && this->input_length() == 1;
    if (d_state->fills_queue) {
        ask_for_input_buffers(*this);
        if (!d_state->queue)
            d_state->queue.emplace(this->num_inputs() + 1, sizeof(T));
        d_state->queue->rescue(*this);
    }
    return true;
}

template <class T>
bool estimator_block<T>::start()
{
    end_buffer_request(*this);
    if (d_state->runs.is_new_run(*this)) {
        d_state->run_start = d_state->position;
        d_state->timing.events = {};
        if (d_state->queue)
            d_state->queue->clear();
    }
    d_state->left_limit = max_output_buffer(taps_port);
    this->set_input_ended(false);
    if (d_state->config.taps_interval == 0 && has_taps_listener() &&
        !std::exchange(d_state->has_warned_of_interval, true))
        d_logger->warn("port taps is connected, but sends nothing: taps_interval (Taps "
                       "Message Interval) is 0");
    if (feeds_a_log(message_subscribers(d_state->taps_message_port)))
        d_state->with_figures = true;
    d_state->warnings->start();
    return true;
}

template <class T>
bool estimator_block<T>::stop()
{
    d_state->warnings->stop();
    return true;
}

template <class T>
bool estimator_block<T>::has_taps_listener()
{
    return !pmt::is_null(message_subscribers(d_state->taps_message_port));
}

template <class T>
int estimator_block<T>::fixed_rate_ninput_to_noutput(int ninput)
{
    return ninput + static_cast<int>(d_state->queued());
}

template <class T>
void estimator_block<T>::forecast(int noutput_items, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), d_state->queued() ? 0 : noutput_items);
}

template <class T>
int estimator_block<T>::general_work(int noutput_items,
                                     gr_vector_int& ninput_items,
                                     gr_vector_const_void_star& input_items,
                                     gr_vector_void_star& output_items)
{
    std::optional<input_queue>& queue = d_state->queue;
    const double busy = d_state->calls.begin();
    if (queue && d_state->fills_queue)
        queue->fill(*this,
                    *std::min_element(ninput_items.begin(), ninput_items.end()),
                    input_items,
                    busy);
    if (!queue || queue->size() == 0)
        return sync_block::general_work(
            noutput_items, ninput_items, input_items, output_items);

    const size_t count = std::min<size_t>(queue->peek(input_items), noutput_items);
    const int done = work(static_cast<int>(count), input_items, output_items);
    queue->drop(done);
    return done;
}

template <class T>
int estimator_block<T>::work(int noutput_items,
                             gr_vector_const_void_star& input_items,
                             gr_vector_void_star& output_items)
{
    const auto deadline = std::chrono::steady_clock::now() + longest_call;
    const auto wanted = static_cast<size_t>(noutput_items);
    d_state->sends_taps = has_taps_listener();
    size_t done = 0;
    do {
        const size_t count = std::min(wanted - done, slice_items);
        process_slice(done, count, input_items, output_items);
        done += count;
    } while (done < wanted && std::chrono::steady_clock::now() < deadline);
    warn_of_bad_samples();
    d_state->warnings->note_samples();
    if (done < wanted || d_state->queued())
        let_the_radio_run();
    d_state->calls.end();
    return static_cast<int>(done);
}

template <class T>
void estimator_block<T>::process_slice(size_t first,
                                       size_t count,
                                       gr_vector_const_void_star& input_items,
                                       gr_vector_void_star& output_items)
{
    const uint64_t start = d_state->position - first;
    const uint64_t end = d_state->position + count;
    const uint64_t interval = d_state->sends_taps ? d_state->config.taps_interval : 0;
    collect_tags(first, count, output_items.size());

    for (uint64_t now = d_state->position; now < end;) {
        act_on_tags(now);
        uint64_t stop = end;
        if (!d_state->pending.empty())
            stop = std::min(stop, d_state->pending.begin()->first);
        if (interval)
            stop = std::min(stop, now + interval - (now - d_state->run_start) % interval);

        const size_t at = now - start;
        std::array<const T*, kernel::max_inputs> inputs{};
        for (size_t i = 0; i < this->num_inputs(); i++)
            inputs[i] = static_cast<const T*>(input_items[i ? i + 1 : 0]) +
                        at * this->input_length();
        this->process_inputs(
            inputs.data(),
            static_cast<const T*>(input_items[desired_port]) + at,
            static_cast<T*>(output_items[0]) + at,
            stop - now,
            optional_output<T>(output_items, estimate_port, at),
            optional_output<T>(
                output_items, taps_port, at * this->num_inputs() * this->num_taps()));
        now = stop;
        if (interval && (now - d_state->run_start) % interval == 0)
            publish_taps(now - d_state->run_start);
    }
    d_state->position = end;
}

template <class T>
void estimator_block<T>::obey(const pmt::pmt_t& message)
{
    // An exception that left this handler would end the block's thread.
    try {
        this->apply(parse_message<T>(message));
    } catch (const std::exception& error) {
        d_logger->warn("command ignored: {}", error.what());
    }
}

template <class T>
void estimator_block<T>::collect_tags(size_t first, size_t count, size_t outputs)
{
    const uint64_t start = d_state->position - first;
    for (unsigned port = 0; port <= this->num_inputs(); port++) {
        const uint64_t read = d_state->queued() ? 0 : nitems_read(port);
        if (d_state->queued())
            d_state->queue->take_tags(port, first + count, d_state->tags);
        else
            get_tags_in_range(d_state->tags, port, read + first, read + first + count);
        for (tag_t& tag : d_state->tags) {
            tag.offset += start - read + d_state->latency(port);
            if (is_command_key(tag.key) || d_state->from_align.has(tag.key) ||
                d_state->radios[port].knows(tag.key))
                d_state->pending.insert({ tag.offset, { port, tag.key, tag.value } });
            if (port != desired_port)
                continue;
            for (unsigned output = 0; output < outputs; output++) {
                tag_t copy = tag;
                copy.offset += nitems_written(output) - start;
                add_item_tag(output, copy);
            }
        }
    }
}

template <class T>
void estimator_block<T>::act_on_tags(uint64_t now)
{
    auto& pending = d_state->pending;
    for (; !pending.empty() && pending.begin()->first <= now;
         pending.erase(pending.begin())) {
        const auto& [port, key, value] = pending.begin()->second;
        try {
            if (is_command_key(key)) {
                this->apply(parse_setting<T>(key, value));
                continue;
            }
            if (d_state->from_align.has(key)) {
                note_alignment(key, value, now);
                continue;
            }
            const auto event = d_state->radios[port].read(key, value, now);
            d_state->timing.rx_gain = d_state->radios[desired_port].gain();
            if (event.gap)
                this->forget_window();
            if (event.retune && d_state->config.restart_on_retune)
                this->reset();
        } catch (const std::exception& error) {
            if (d_state->bad_tag_log.allows())
                d_logger->warn("tag at sample {} ignored: {}", now, error.what());
        }
    }
}

template <class T>
void estimator_block<T>::note_alignment(const pmt::pmt_t& key,
                                        const pmt::pmt_t& value,
                                        uint64_t now)
{
    const align_keys& keys = d_state->from_align;
    stream_timing& timing = d_state->timing;
    if (key == keys.bulk_delay) {
        note_bulk_delay(pmt::to_long(value));
    } else if (key == keys.clock_offset) {
        timing.clock_offset = pmt::to_double(value);
    } else if (key == keys.slide) {
        timing.slide = pmt::to_double(value);
    } else if (key == keys.carrier_offset) {
        this->expect_carrier(pmt::to_double(value));
    } else if (key == keys.input_ended) {
        this->set_input_ended(pmt::to_bool(value));
    } else {
        link_event event = event_from(value);
        event.offset = static_cast<int64_t>(now - d_state->run_start);
        timing.add(event);
    }
}

template <class T>
void estimator_block<T>::report_whole_delays()
{
    d_state->reports_whole_delays = true;
    note_bulk_delay(0);
}

template <class T>
void estimator_block<T>::note_bulk_delay(int64_t delay)
{
    if (d_state->reports_whole_delays) {
        d_state->timing.aligned_delay = delay;
        this->include_bulk_delay(delay);
    } else {
        d_state->timing.bulk_delay = delay;
    }
}

template <class T>
void estimator_block<T>::publish_taps(uint64_t offset)
{
    const auto timing =
        d_state->with_figures ? std::optional(d_state->timing) : std::nullopt;
    message_port_pub(d_state->taps_message_port,
                     d_state->pdus.make(*this, offset, timing));
}

template <class T>
void estimator_block<T>::set_taps_figures(bool on)
{
    d_state->with_figures = on;
}

template <class T>
void estimator_block<T>::set_large_buffers(bool on)
{
    d_state->has_large_buffers = on;
}

template <class T>
void estimator_block<T>::warn_of_bad_samples()
{
    const uint64_t bad = this->bad_samples();
    if (bad == d_state->bad_samples_reported || !d_state->bad_sample_log.allows())
        return;
    d_state->bad_samples_reported = bad;
    d_logger->warn(
        "{} bad samples so far (NaN, infinite or above 1e15) were not learnt from", bad);
}

template class estimator_block<float>;
template class estimator_block<gr_complex>;

} // namespace gr::sparsetap
