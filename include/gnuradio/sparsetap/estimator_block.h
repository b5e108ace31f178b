// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/config.h>
#include <gnuradio/sparsetap/kernel/controls.h>
#include <gnuradio/sync_block.h>

namespace gr::sparsetap {

/// The shell of every estimator block, with the setters and read-outs of `controls`.
///
/// Inputs: 0 input, 1 desired, and any further inputs from 2 on. Outputs: 0 error, and
/// optionally 1 estimate and 2 taps (one vector per sample). Message ports: `command` in,
/// `taps` out.
template <class T>
class SPARSETAP_API estimator_block : public gr::sync_block, public kernel::controls<T>
{
public:
    ~estimator_block() override;

    /// Whether `taps` messages also carry the channel's figures and the bulk delay and
    /// clock offset that Align Streams has tagged. Off at first.
    void set_taps_figures(bool on);

    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;
    int work(int noutput_items,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override;

protected:
    estimator_block(const std::string& name,
                    const estimator_config& config,
                    std::unique_ptr<kernel::pipeline<T>> pipeline);

private:
    struct state;
    std::unique_ptr<state> d_state;

    void obey(const pmt::pmt_t& message);
    void collect_tags(uint64_t start, uint64_t end, size_t outputs);
    void act_on_tags(uint64_t now);
    bool has_taps_listener();
    void publish_taps(uint64_t offset);
    void warn_of_bad_samples();
};

} // namespace gr::sparsetap
