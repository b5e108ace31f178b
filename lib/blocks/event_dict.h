// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/link_event.h>

#include <pmt/pmt.h>

/// An event of the link as tags and messages hold it.
namespace gr::sparsetap {

pmt::pmt_t to_dict(const link_event& event);
/// Throws std::invalid_argument.
link_event event_from(const pmt::pmt_t& dict);

} // namespace gr::sparsetap
