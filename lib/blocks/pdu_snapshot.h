// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/log_file.h>

#include <pmt/pmt.h>

namespace gr::sparsetap {

/// Reads a PDU of a `taps` port, and sets what it tells of the header. Throws
/// std::invalid_argument for any other message.
log_snapshot snapshot_from(const pmt::pmt_t& pdu, log_header& header);

} // namespace gr::sparsetap
