// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/packet_equalizer.h>

#include "real_time.h"
#include "taps_pdu.h"

#include <gnuradio/io_signature.h>

#include <deque>
#include <mutex>

namespace gr::sparsetap {

struct packet_equalizer_cc::state {
    /// So that no call has to keep more than a few packets.
    static constexpr int most_per_call = 4096;

    state(packet_equalizer_cc& owner, const equalizer_config& config)
        : equalizer(config),
          receivers{ [&owner](const equalized_packet& done) { owner.queue(done); },
                     [&owner](uint64_t offset) { owner.show_channel(offset); } },
          samples_per_symbol(config.samples_per_symbol)
    {
        symbols.reserve(config.frame.size() + most_per_call);
    }

    mutable std::mutex mutex;
    kernel::packet_equalizer_cc equalizer;
    kernel::packet_equalizer_cc::receivers receivers;
    uint64_t samples_per_symbol;
    std::vector<gr_complex> symbols;
    size_t written = 0;     ///< of those
    std::deque<tag_t> tags; ///< with their places among those
    bool has_samples = false;
    run_watch runs;
    taps_pdus<gr_complex> pdus;
    pmt::pmt_t port = pmt::intern("taps");
};

packet_equalizer_cc::packet_equalizer_cc(const equalizer_config& config)
    : block("packet_equalizer_cc",
            io_signature::make(1, 1, sizeof(gr_complex)),
            io_signature::make(1, 1, sizeof(gr_complex))),
      d_state(std::make_unique<state>(*this, config))
{
    message_port_register_out(d_state->port);
    set_tag_propagation_policy(TPP_DONT);
    // A tagged stream block takes whole packets only.
    set_min_output_buffer(
        0, 2 * static_cast<long>(config.frame.size()) + state::most_per_call);
}

packet_equalizer_cc::~packet_equalizer_cc() = default;

uint64_t packet_equalizer_cc::packets() const
{
    const std::lock_guard lock(d_state->mutex);
    return d_state->equalizer.packets();
}

uint64_t packet_equalizer_cc::lost_packets() const
{
    const std::lock_guard lock(d_state->mutex);
    return d_state->equalizer.lost_packets();
}

double packet_equalizer_cc::evm() const
{
    const std::lock_guard lock(d_state->mutex);
    return d_state->equalizer.evm();
}

uint64_t packet_equalizer_cc::bad_samples() const
{
    const std::lock_guard lock(d_state->mutex);
    return d_state->equalizer.bad_samples();
}

std::vector<warning> packet_equalizer_cc::warnings() const
{
    const std::lock_guard lock(d_state->mutex);
    return d_state->equalizer.warnings();
}

bool packet_equalizer_cc::check_topology(int, int)
{
    ask_for_input_buffers(*this);
    return true;
}

bool packet_equalizer_cc::start()
{
    state& s = *d_state;
    set_relative_rate(uint64_t{ 1 }, s.samples_per_symbol);
    const std::lock_guard lock(s.mutex);
    if (s.runs.is_new_run(*this))
        s.equalizer.finish({});
    // The buffers have been emptied, so the rest of a packet would have no tag.
    s.written = s.tags.empty() ? s.symbols.size() : s.tags.front().offset;
    return true;
}

bool packet_equalizer_cc::stop()
{
    if (packets() == 0)
        for (const warning& each : warnings())
            d_logger->warn("{}", each.text);
    return true;
}

void packet_equalizer_cc::forecast(int, gr_vector_int& required)
{
    buffer_reader& input = *detail()->input(0);
    const gr::thread::scoped_lock lock(*input.mutex());
    const bool has_more = d_state->written < d_state->symbols.size();
    required[0] = has_more || (d_state->has_samples && input.done()) ? 0 : 1;
}

int packet_equalizer_cc::general_work(int noutput_items,
                                      gr_vector_int& ninput_items,
                                      gr_vector_const_void_star& input_items,
                                      gr_vector_void_star& output_items)
{
    state& s = *d_state;
    const std::lock_guard lock(s.mutex);
    if (s.written == s.symbols.size()) {
        s.symbols.clear();
        s.written = 0;
        const int taken = std::min(ninput_items[0], state::most_per_call);
        s.has_samples = !has_input_ended(*this);
        if (s.has_samples)
            s.equalizer.process(
                static_cast<const gr_complex*>(input_items[0]), taken, s.receivers);
        else
            s.equalizer.finish(s.receivers);
        consume_each(taken);
    }
    const size_t count = std::min<size_t>(noutput_items, s.symbols.size() - s.written);
    std::copy_n(
        s.symbols.data() + s.written, count, static_cast<gr_complex*>(output_items[0]));
    for (; !s.tags.empty() && s.tags.front().offset < s.written + count;
         s.tags.pop_front()) {
        s.tags.front().offset += nitems_written(0) - s.written;
        add_item_tag(0, s.tags.front());
    }
    s.written += count;
    count_as_progress(*this);
    return static_cast<int>(count);
}

void packet_equalizer_cc::queue(const equalized_packet& done)
{
    state& s = *d_state;
    const auto mark = [&](const char* key, pmt::pmt_t value) {
        tag_t& tag = s.tags.emplace_back();
        tag.offset = s.symbols.size();
        tag.key = pmt::intern(key);
        tag.value = std::move(value);
    };
    mark("packet_len", pmt::from_long(static_cast<long>(done.symbols.size())));
    mark("evm", pmt::from_double(done.evm));
    mark("sample", pmt::from_long(done.offset));
    if (done.lost_at)
        mark("lost_at", pmt::from_long(*done.lost_at));
    s.symbols.insert(s.symbols.end(), done.symbols.begin(), done.symbols.end());
}

void packet_equalizer_cc::show_channel(uint64_t offset)
{
    state& s = *d_state;
    if (pmt::is_null(message_subscribers(s.port)))
        return;
    const auto take = [&](bool with_figures) {
        return s.equalizer.channel(with_figures);
    };
    message_port_pub(
        s.port,
        s.pdus.make(
            take, 1, offset, stream_timing{ 0, true, 0, s.equalizer.clock_offset() }));
}

} // namespace gr::sparsetap
