// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

namespace gr::sparsetap {

/// Of the tags by which Align Streams tells an estimator what it has found.
struct align_keys {
    pmt::pmt_t bulk_delay = pmt::intern("bulk_delay");
    pmt::pmt_t clock_offset = pmt::intern("clock_offset");
    pmt::pmt_t slide = pmt::intern("path_slide");
    pmt::pmt_t carrier_offset = pmt::intern("aligned_carrier");
    pmt::pmt_t input_ended = pmt::intern("input_ended");
    pmt::pmt_t event = pmt::intern("link_event");

    bool has(const pmt::pmt_t& key) const
    {
        return key == bulk_delay || key == clock_offset || key == slide ||
               key == carrier_offset || key == input_ended || key == event;
    }
};

} // namespace gr::sparsetap
