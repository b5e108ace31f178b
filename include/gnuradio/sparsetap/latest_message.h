// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparsetap/api.h>

#include <mutex>

namespace gr::sparsetap {

/// Keeps only the newest message of port `taps`, for a display to take when it is ready.
/// GNU Radio's own queues are unbounded, and would grow behind a handler in Python.
class SPARSETAP_API latest_message : public gr::block
{
public:
    using sptr = std::shared_ptr<latest_message>;

    static sptr make() { return gnuradio::make_block_sptr<latest_message>(); }
    latest_message();

    /// A null pointer if none has come since the last call.
    pmt::pmt_t take();

private:
    std::mutex d_mutex;
    pmt::pmt_t d_message;
};

} // namespace gr::sparsetap
