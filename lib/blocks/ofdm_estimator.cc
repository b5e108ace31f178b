// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/ofdm_estimator.h>

#include "kernel/support/arguments.h"
#include "taps_pdu.h"

#include <gnuradio/io_signature.h>

#include <mutex>

namespace gr::sparsetap {
namespace {

io_signature::sptr symbol_port(const ofdm_config& config)
{
    kernel::check_count("fft_len", config.fft_len, 4, kernel::max_taps);
    kernel::check_count("taps_interval", config.taps_interval, 0, INT64_MAX);
    return io_signature::make(
        1, 1, static_cast<int>(config.fft_len * sizeof(gr_complex)));
}

} // namespace

struct ofdm_estimator_vcvc::state {
    explicit state(const ofdm_config& config)
        : estimator(config),
          fft_len(config.fft_len),
          symbol_length(config.fft_len + config.cp_len),
          taps_interval(config.taps_interval),
          frame_key(pmt::intern(config.len_tag_key))
    {
    }

    mutable std::mutex mutex;
    kernel::ofdm_estimator estimator;
    size_t fft_len;
    uint64_t symbol_length;
    uint64_t taps_interval;
    uint64_t symbols = 0;
    std::vector<tag_t> tags;
    taps_pdus<gr_complex> pdus;
    pmt::pmt_t frame_key;
    pmt::pmt_t port = pmt::intern("taps");
};

ofdm_estimator_vcvc::ofdm_estimator_vcvc(const ofdm_config& config)
    : sync_block("ofdm_estimator_vcvc", symbol_port(config), symbol_port(config)),
      d_state(std::make_unique<state>(config))
{
    message_port_register_out(d_state->port);
}

ofdm_estimator_vcvc::~ofdm_estimator_vcvc() = default;

std::vector<path> ofdm_estimator_vcvc::paths() const
{
    const std::lock_guard lock(d_state->mutex);
    return d_state->estimator.channel(true).channel.paths;
}

uint64_t ofdm_estimator_vcvc::bad_symbols() const
{
    const std::lock_guard lock(d_state->mutex);
    return d_state->estimator.bad_symbols();
}

int ofdm_estimator_vcvc::work(int noutput_items,
                              gr_vector_const_void_star& input_items,
                              gr_vector_void_star& output_items)
{
    state& s = *d_state;
    const std::lock_guard lock(s.mutex);
    const auto* in = static_cast<const gr_complex*>(input_items[0]);
    auto* out = static_cast<gr_complex*>(output_items[0]);
    const bool is_heard =
        s.taps_interval > 0 && !pmt::is_null(message_subscribers(s.port));
    const auto take = [&](bool with_figures) {
        return s.estimator.channel(with_figures);
    };
    get_tags_in_window(s.tags, 0, 0, noutput_items);
    auto tag = s.tags.begin();
    for (int n = 0; n < noutput_items; n++) {
        for (; tag != s.tags.end() && tag->offset <= nitems_read(0) + n; ++tag)
            if (tag->key == s.frame_key)
                s.estimator.begin_frame();
        s.estimator.process(in + n * s.fft_len, out + n * s.fft_len);
        s.symbols++;
        if (is_heard && s.symbols % s.taps_interval == 0)
            message_port_pub(s.port,
                             s.pdus.make(take,
                                         1,
                                         s.symbols * s.symbol_length,
                                         stream_timing{ s.estimator.delay(), true }));
    }
    return noutput_items;
}

} // namespace gr::sparsetap
