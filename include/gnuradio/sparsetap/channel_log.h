// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparsetap/api.h>

namespace gr::sparsetap {

/// Appends each PDU of port `taps` to a log. The disk is left to a thread of its own, and
/// if that falls too far behind, snapshots are dropped and counted.
class SPARSETAP_API channel_log : public gr::block
{
public:
    using sptr = std::shared_ptr<channel_log>;

    /// The rate and the frequency are in hertz, or 0 if they are not known. Throws
    /// std::invalid_argument if the file cannot be made, or holds something already.
    static sptr make(const std::string& path,
                     double sample_rate = 0,
                     double frequency = 0,
                     bool overwrite = false)
    {
        return gnuradio::make_block_sptr<channel_log>(
            path, sample_rate, frequency, overwrite);
    }
    channel_log(const std::string& path,
                double sample_rate,
                double frequency,
                bool overwrite);
    ~channel_log() override;

    /// Those in the file, and those lost to the disk or to a bad message.
    uint64_t snapshots() const;
    uint64_t dropped() const;

    bool stop() override;

private:
    class queue;
    std::unique_ptr<queue> d_queue;
};

} // namespace gr::sparsetap
