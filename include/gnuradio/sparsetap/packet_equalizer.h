// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/kernel/packet_equalizer.h>

namespace gr::sparsetap {

/// Turns received samples into each packet's soft symbols, on a channel that may change
/// within the packet.
///
/// A packet's first symbol has the tags `packet_len`, `evm`, `sample` and, if tracking
/// was lost, `lost_at`. Port `taps` shows the channel as the packet goes on.
class SPARSETAP_API packet_equalizer_cc : public gr::block
{
public:
    using sptr = std::shared_ptr<packet_equalizer_cc>;

    static sptr make(const equalizer_config& config)
    {
        return gnuradio::make_block_sptr<packet_equalizer_cc>(config);
    }
    explicit packet_equalizer_cc(const equalizer_config& config);
    ~packet_equalizer_cc() override;

    uint64_t packets() const;
    uint64_t lost_packets() const;
    /// Of the last packet; NaN before the first.
    double evm() const;
    uint64_t bad_samples() const;
    std::vector<warning> warnings() const;

    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;
    bool stop() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override;

private:
    struct state;
    std::unique_ptr<state> d_state;

    void queue(const equalized_packet& done);
    void show_channel(uint64_t offset);
};

} // namespace gr::sparsetap
