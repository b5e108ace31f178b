// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/readouts.h>

#include <memory>

namespace gr::sparsetap {

/// As for gr-digital's carrier allocator: carriers count from DC, and symbol n of a frame
/// has the lists n modulo their number.
struct ofdm_config {
    int64_t fft_len = 0;
    int64_t cp_len = 0;
    std::vector<std::vector<int64_t>> occupied_carriers;
    std::vector<std::vector<int64_t>> pilot_carriers;
    std::vector<std::vector<std::complex<float>>> pilot_symbols;
    /// Whole known symbols, with DC in the middle, that come before those.
    std::vector<std::vector<std::complex<float>>> sync_words = {};
    /// Block only: the tag that begins a frame.
    std::string len_tag_key = "packet_len";
    /// Block only: symbols between messages on port `taps`; 0 for none.
    int64_t taps_interval = 16;
};

namespace kernel {

/// Follows a channel from symbol to symbol by its pilots, and takes it out of all
/// carriers. Only the read-outs allocate.
class SPARSETAP_API ofdm_estimator
{
public:
    using sample = std::complex<float>;

    /// Throws std::invalid_argument.
    explicit ofdm_estimator(const ofdm_config& config);
    ~ofdm_estimator();

    /// The next symbol is a frame's first.
    void begin_frame();
    /// One symbol of `fft_len` values, with DC in the middle. Carriers that are not used
    /// come out as zero.
    void process(const sample* in, sample* out);

    /// The lag of the first tap, in samples.
    int64_t delay() const;
    /// The figures cost more than the rest.
    snapshot<sample> channel(bool with_figures) const;
    /// Symbols that held a NaN, or a value that is infinite or above 1e15.
    uint64_t bad_symbols() const;

private:
    class tracker;
    std::unique_ptr<tracker> d_tracker;
};

} // namespace kernel
} // namespace gr::sparsetap
