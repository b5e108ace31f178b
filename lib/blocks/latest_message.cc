// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/latest_message.h>

#include <gnuradio/io_signature.h>

#include <utility>

namespace gr::sparsetap {

latest_message::latest_message()
    : block("latest_message", io_signature::make(0, 0, 0), io_signature::make(0, 0, 0))
{
    const auto port = pmt::intern("taps");
    message_port_register_in(port);
    set_msg_handler(port, [this](const pmt::pmt_t& message) {
        const std::lock_guard<std::mutex> lock(d_mutex);
        d_message = message;
    });
}

pmt::pmt_t latest_message::take()
{
    const std::lock_guard<std::mutex> lock(d_mutex);
    return std::exchange(d_message, nullptr);
}

} // namespace gr::sparsetap
