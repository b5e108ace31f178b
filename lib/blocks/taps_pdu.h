// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/kernel/controls.h>

#include <pmt/pmt.h>

#include <chrono>

namespace gr::sparsetap {

/// Makes PDUs of the taps, with the offset, the read-outs and the paths as metadata.
///
/// Finding paths may take a tenth of the time. Beyond that, a PDU repeats the last ones,
/// so that a short interval cannot stall the stream.
template <class T>
class taps_pdus
{
public:
    /// With a `bulk_delay`, the PDU carries that and the channel's figures too.
    pmt::pmt_t make(const kernel::controls<T>& estimator,
                    uint64_t offset,
                    std::optional<int64_t> bulk_delay);

private:
    using clock = std::chrono::steady_clock;

    channel_figures d_channel;
    uint64_t d_channel_offset = 0;
    clock::time_point d_paid_until;
};

} // namespace gr::sparsetap
