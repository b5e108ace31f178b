// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/kernel/settings.h>

#include <pmt/pmt.h>

/// Turns messages and tags into commands. What is malformed throws
/// std::invalid_argument with the cause.
namespace gr::sparsetap {

bool is_command_key(const pmt::pmt_t& key);

template <class T>
kernel::command<T> parse_setting(const pmt::pmt_t& key, const pmt::pmt_t& value);

/// Takes a dict, a (key . value) pair, or a PDU of taps.
template <class T>
kernel::command<T> parse_message(const pmt::pmt_t& message);

} // namespace gr::sparsetap
