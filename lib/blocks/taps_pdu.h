// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/kernel/controls.h>
#include <gnuradio/sparsetap/link_event.h>

#include <pmt/pmt.h>

#include <algorithm>
#include <chrono>
#include <functional>

namespace gr::sparsetap {

/// What lies between the streams and the taps.
struct stream_timing {
    int64_t delay = 0;          ///< the estimator's argument
    bool track_carrier = false; ///< whether it does
    int64_t bulk_delay = 0;     ///< as Align Streams has tagged it
    double clock_offset = NAN;  ///< likewise
    int64_t aligned_delay = 0;  ///< the same as `bulk_delay`, but in the paths already
    double slide = 0; ///< of the paths over the taps, as Align Streams has tagged it
    /// What the bulk delay would be if no samples were lost and the clocks were alike.
    int64_t steady_delay = 0;
    recent_events events = {};
    double rx_gain = NAN; ///< in dB, as the desired stream is tagged

    int64_t radio_delay() const
    {
        return events.back().cause == link_cause::none
                   ? 0
                   : bulk_delay + aligned_delay - steady_delay;
    }
    void add(const link_event& event)
    {
        if (event.cause == link_cause::lock)
            steady_delay = 0;
        if (event.cause != link_cause::slip)
            steady_delay += event.size;
        std::rotate(events.begin(), events.begin() + 1, events.end());
        events.back() = event;
    }
};

/// Makes PDUs of the taps, with the offset, the read-outs and the paths as metadata.
///
/// Finding paths may take a tenth of the time. Beyond that, a PDU repeats the last ones,
/// so that a short interval cannot stall the stream.
template <class T>
class taps_pdus
{
public:
    /// With a `timing`, the PDU carries that, the channel's figures and the warnings.
    pmt::pmt_t make(const kernel::controls<T>& estimator,
                    uint64_t offset,
                    std::optional<stream_timing> timing);
    /// `take` gives the snapshot, and is told whether there is time for its figures.
    pmt::pmt_t make(const std::function<snapshot<T>(bool)>& take,
                    size_t num_inputs,
                    uint64_t offset,
                    std::optional<stream_timing> timing);

private:
    using clock = std::chrono::steady_clock;

    channel_figures d_channel;
    int64_t d_channel_aligned_delay = 0;
    pmt::pmt_t d_paths;
    std::vector<warning> d_warnings;
    std::vector<T> d_channel_taps;
    uint64_t d_channel_offset = 0;
    clock::time_point d_paid_until;
};

} // namespace gr::sparsetap
