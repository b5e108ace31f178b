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

    /// Whether `taps` messages also carry the channel's figures, the warnings, and the
    /// bulk delay and clock offset that Align Streams has tagged. Off at first.
    void set_taps_figures(bool on);
    /// Whether it makes room for the samples that arrive during a burst of work. On at
    /// first, and takes effect at the next start. Vector input never does.
    void set_large_buffers(bool on);

    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;
    bool stop() override;
    int fixed_rate_ninput_to_noutput(int ninput) override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override;
    int work(int noutput_items,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override;

protected:
    estimator_block(const std::string& name,
                    const estimator_config& config,
                    std::unique_ptr<kernel::pipeline<T>> pipeline);

    /// For the Channel Sounder: all delays include the one that its aligner tags.
    void report_whole_delays();

private:
    struct state;
    std::unique_ptr<state> d_state;

    void obey(const pmt::pmt_t& message);
    void process_slice(size_t first,
                       size_t count,
                       gr_vector_const_void_star& input_items,
                       gr_vector_void_star& output_items);
    void collect_tags(size_t first, size_t count, size_t outputs);
    void act_on_tags(uint64_t now);
    void note_alignment(const pmt::pmt_t& key, const pmt::pmt_t& value, uint64_t now);
    void note_bulk_delay(int64_t delay);
    bool has_taps_listener();
    void publish_taps(uint64_t offset);
    void warn_of_bad_samples();
};

} // namespace gr::sparsetap
