// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sync_block.h>

#include <optional>

namespace gr::sparsetap {

/// Finds the bulk delay between two streams, and delays one of them so that the channel
/// falls within the taps of the estimator that follows. It keeps looking, and so finds
/// the delay again after a slip.
///
/// Inputs and outputs: 0 input, 1 desired. At each change it tags output 1 with
/// `bulk_delay` and `reset`, and sends a dict of `lag`, `delay` and `offset` on port
/// `lag`.
template <class T>
class SPARSETAP_API align : public gr::sync_block
{
public:
    using sptr = std::shared_ptr<align>;
    static constexpr int64_t default_max_lag = 65536;

    /// `num_taps` is the estimator's; lags within +-max_lag are searched.
    static sptr make(int64_t num_taps, int64_t max_lag = default_max_lag)
    {
        return gnuradio::make_block_sptr<align>(num_taps, max_lag);
    }
    align(int64_t num_taps, int64_t max_lag);
    ~align() override;

    /// Of the strongest path, positive if desired is later; nothing until one is found.
    std::optional<int64_t> lag() const;
    /// The lag that tap 0 of the estimator stands for.
    int64_t delay() const;

    int work(int noutput_items,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override;

private:
    struct state;
    std::unique_ptr<state> d_state;

    void forward_tags(unsigned port, size_t from, size_t count);
    void search(size_t at);
};

using align_ff = align<float>;
using align_cc = align<gr_complex>;

} // namespace gr::sparsetap
