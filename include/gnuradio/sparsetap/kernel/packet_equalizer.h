// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/kernel/packet_estimator.h>

#include <optional>

namespace gr::sparsetap {

/// sent[n] = sum of frame[k] pulse[n - k samples_per_symbol]
struct equalizer_config {
    /// A packet's symbols, with NaN for the unknown ones.
    std::vector<std::complex<float>> frame;
    /// The values that an unknown symbol can have.
    std::vector<std::complex<float>> constellation;
    std::vector<std::complex<float>> pulse;
    int64_t samples_per_symbol = 1;
    /// Of the channel, in samples and without the pulse.
    int64_t num_taps = 0;
    /// The carrier offsets to search, in cycles per sample and in either direction.
    double max_offset = packet_config().max_offset;
};

struct equalized_packet {
    /// The received sample of `sent[0]` through the first tap. It may be before the
    /// first.
    int64_t offset = 0;
    /// One for each of the frame's, at the constellation's scale.
    std::vector<std::complex<float>> symbols;
    /// The RMS distance of the unknown symbols from the nearest points, over the points'
    /// RMS size.
    double evm = 0;
    /// The first symbol at which the decisions could not be trusted.
    std::optional<int64_t> lost_at;
    /// As they were at the packet's end.
    double carrier_offset = 0;
    double clock_offset = 0;
};

namespace kernel {

/// Finds each packet by its known symbols, decides the others, and follows the channel on
/// those decisions. The results do not depend on how the stream is cut, and only the
/// read-outs allocate.
class SPARSETAP_API packet_equalizer_cc
{
public:
    using sample = std::complex<float>;

    struct receivers {
        /// The packet is only valid during the call.
        std::function<void(const equalized_packet&)> of_packets;
        /// Is told the sample that a packet has reached, and may ask for `channel`.
        std::function<void(uint64_t)> of_progress = {};
    };

    /// Throws std::invalid_argument.
    explicit packet_equalizer_cc(const equalizer_config& config);
    ~packet_equalizer_cc();

    void process(const sample* in, size_t count, const receivers& to);
    /// Ends the stream. Another may follow, whose offsets count on.
    void finish(const receivers& to);

    /// Only while `of_progress` is being called. The figures cost more than the rest.
    snapshot<sample> channel(bool with_figures) const;
    double clock_offset() const;

    uint64_t packets() const;
    uint64_t lost_packets() const;
    /// Of the last packet; NaN before the first.
    double evm() const;
    uint64_t bad_samples() const;
    std::vector<warning> warnings() const;

private:
    class stages;
    std::unique_ptr<stages> d_stages;
};

} // namespace kernel
} // namespace gr::sparsetap
