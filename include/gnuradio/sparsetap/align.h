// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/kernel/aligner.h>
#include <gnuradio/sync_block.h>

#include <optional>

namespace gr::sparsetap {

/// Finds the bulk delay between two streams, and delays one of them so that the channel
/// falls within the taps of the estimator that follows. It keeps looking, and so finds
/// the delay again after a slip. It takes each stream at its own rate; see
/// `kernel::aligner`.
///
/// Inputs and outputs: 0 input, 1 desired. It tags output 1 with each `link_event`. When
/// one moves the taps, it also tags `bulk_delay` and `reset`, and sends the event with
/// `lag` and `delay` on port `lag`. It tags `clock_offset` when that has changed. Once
/// the input has ended, zeros follow it, and output 1 is tagged `input_ended`.
template <class T>
class SPARSETAP_API align : public gr::sync_block
{
public:
    using sptr = std::shared_ptr<align>;
    /// More than the queues of common radios hold.
    static constexpr int64_t default_max_lag = 5000000;

    /// `num_taps` is the estimator's; lags within +-max_lag are searched. With
    /// `track_clock`, the input is resampled once the streams show two clocks.
    static sptr
    make(int64_t num_taps, int64_t max_lag = default_max_lag, bool track_clock = true)
    {
        return gnuradio::make_block_sptr<align>(num_taps, max_lag, track_clock);
    }
    align(int64_t num_taps, int64_t max_lag, bool track_clock = true);
    ~align() override;

    /// Of the strongest path, positive if desired is later; nothing until one is found,
    /// and while it is lost.
    std::optional<int64_t> lag() const;
    /// The lag that tap 0 of the estimator stands for.
    int64_t delay() const;
    /// The growth of the lag per sample; 0 until one is evident.
    double clock_offset() const;

    /// Whether it makes room for the samples that arrive during a search. On at first,
    /// and takes effect at the next start.
    void set_large_buffers(bool on);

    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;
    bool stop() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override;
    int work(int noutput_items,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override;

private:
    struct state;
    std::unique_ptr<state> d_state;

    void rescue();
    void begin_run();
    size_t early_count(unsigned port, double busy);
    size_t take(unsigned port, size_t most, const void*& samples);
    void forward_tags(const kernel::aligned_run& run, size_t at);
    void tag_padding(bool is_padded, size_t at);
    void warn_of_no_lag();
    void report(const kernel::aligned_run& run, size_t at);
};

using align_ff = align<float>;
using align_cc = align<gr_complex>;

} // namespace gr::sparsetap
