// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparsetap/api.h>

#include <atomic>
#include <mutex>

namespace gr::sparsetap {

/// Appends each PDU of port `taps` to a log. The disk is left to a thread of its own, and
/// if that falls too far behind, snapshots are dropped and counted.
class SPARSETAP_API channel_log : public gr::block
{
public:
    using sptr = std::shared_ptr<channel_log>;

    /// The rate and the frequency are in hertz, or 0 if they are not known. If the file
    /// holds something, `overwrite` replaces it when the first snapshot comes, and
    /// `new_name` puts a number into the name. Throws std::invalid_argument with neither,
    /// or if the file cannot be made or another log is being written there.
    static sptr make(const std::string& path,
                     double sample_rate = 0,
                     double frequency = 0,
                     bool overwrite = false,
                     bool new_name = false)
    {
        return gnuradio::make_block_sptr<channel_log>(
            path, sample_rate, frequency, overwrite, new_name);
    }
    channel_log(const std::string& path,
                double sample_rate,
                double frequency,
                bool overwrite,
                bool new_name = false);
    ~channel_log() override;

    /// With the number that `new_name` has put in.
    const std::string& path() const { return d_path; }
    /// The receiver's gain in dB, for snapshots that have none of their own; NaN if it is
    /// not known. Port `gain` takes the same, as a number or as the radio's command.
    void set_gain(double gain);
    /// Those in the file, and those lost to the disk or to a bad message.
    uint64_t snapshots() const;
    uint64_t dropped() const;

    bool start() override;
    bool stop() override;
    void post(pmt::pmt_t port, pmt::pmt_t message) override;

private:
    class queue;
    std::string d_path;
    std::unique_ptr<queue> d_queue;
    std::mutex d_waiting_mutex;
    std::atomic<bool> d_has_stopped = false;

    void take_gain(const pmt::pmt_t& message);
    void write_waiting();
};

} // namespace gr::sparsetap
