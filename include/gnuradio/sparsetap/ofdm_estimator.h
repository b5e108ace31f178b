// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/kernel/ofdm_estimator.h>
#include <gnuradio/sync_block.h>

namespace gr::sparsetap {

/// Divides each OFDM symbol by the channel's response, which it follows by the pilots.
/// Vectors have DC in the middle. Port `taps` sends PDUs of the channel.
class SPARSETAP_API ofdm_estimator_vcvc : public gr::sync_block
{
public:
    using sptr = std::shared_ptr<ofdm_estimator_vcvc>;

    static sptr make(const ofdm_config& config)
    {
        return gnuradio::make_block_sptr<ofdm_estimator_vcvc>(config);
    }
    explicit ofdm_estimator_vcvc(const ofdm_config& config);
    ~ofdm_estimator_vcvc() override;

    /// Strongest first, with delays in samples.
    std::vector<path> paths() const;
    uint64_t bad_symbols() const;

    int work(int noutput_items,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override;

private:
    struct state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::sparsetap
