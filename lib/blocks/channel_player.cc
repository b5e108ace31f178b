// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/channel_player.h>

#include "held_stream.h"
#include "kernel/support/scalars.h"
#include "logs/playback.h"

#include <gnuradio/io_signature.h>

#include <utility>

namespace gr::sparsetap {

template <class T>
struct channel_player<T>::state {
    state(gr::block& owner, const player_config& config)
        : playback(config, kernel::is_complex<T>),
          stream(owner,
                 { [this](const void* in, size_t count, void* out) {
                      return playback.process(
                          static_cast<const float*>(in), count, static_cast<float*>(out));
                  },
                   [this](size_t most, void* out) {
                       return playback.finish(most, static_cast<float*>(out));
                   } })
    {
    }

    logs::playback playback;
    held_stream stream;
    bool has_warned = false;
};

template <class T>
channel_player<T>::channel_player(const player_config& config)
    : block(kernel::is_complex<T> ? "channel_player_cc" : "channel_player_ff",
            io_signature::make(1, 1, sizeof(T)),
            io_signature::make(1, 1, sizeof(T))),
      d_state(std::make_unique<state>(*this, config))
{
    for (const std::string& each : d_state->playback.warnings())
        d_logger->warn("{}", each);
}

template <class T>
channel_player<T>::~channel_player() = default;

template <class T>
void channel_player<T>::forecast(int, gr_vector_int& required)
{
    required[0] = d_state->stream.required();
}

template <class T>
int channel_player<T>::general_work(int noutput_items,
                                    gr_vector_int& ninput_items,
                                    gr_vector_const_void_star& input_items,
                                    gr_vector_void_star& output_items)
{
    const int count = d_state->stream.work(
        noutput_items, ninput_items[0], input_items[0], output_items[0]);
    if (d_state->playback.unreadable() > 0 && !std::exchange(d_state->has_warned, true))
        d_logger->warn(
            "the log has changed since it was opened, so older snapshots are held");
    return count;
}

template class channel_player<float>;
template class channel_player<gr_complex>;

} // namespace gr::sparsetap
