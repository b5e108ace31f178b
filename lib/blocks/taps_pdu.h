// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/kernel/controls.h>

#include <pmt/pmt.h>

namespace gr::sparsetap {

/// A PDU of the taps, with the offset, the read-outs and the paths as metadata.
template <class T>
pmt::pmt_t taps_pdu(const kernel::controls<T>& estimator, uint64_t offset);

} // namespace gr::sparsetap
