// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "decision_feedback.h"
#include "frame_format.h"
#include "kernel/adaptive_filter.h"
#include "link_follower.h"

namespace gr::sparsetap::kernel {

/// Decides a packet's symbols from its training to its end, a few at a time, and has
/// APWL1 learn the channel from them. A row is a sample by the transmitter's clock.
class packet_decoder
{
public:
    packet_decoder(frame_format format, slicer points);

    const frame_format& format() const { return d_format; }
    const link_follower& link() const { return d_link; }

    /// `taps` and `noise` are at the origin's level.
    void begin(const received_samples& from,
               const link_follower::origin& at,
               const std::complex<float>* taps,
               double noise);
    bool is_done() const { return d_next == d_format.symbols(); }
    void step();

    /// The rows that it has learnt from end here.
    size_t row() const { return d_next * d_format.samples_per_symbol; }
    std::complex<float> soft(size_t symbol) const { return d_soft[symbol]; }
    /// Its squared distance from the nearest point, or from its known value.
    float error(size_t symbol) const { return d_errors[symbol]; }
    std::optional<size_t> lost_at() const { return d_lost_at; }

    /// At the scale of the samples as they were sent and received.
    snapshot<std::complex<float>> channel(bool with_figures) const;

private:
    /// The part of the response to one symbol that stands out of the noise.
    struct support {
        size_t first;  ///< row
        size_t spread; ///< symbols
    };

    frame_format d_format;
    slicer d_points;
    size_t d_length;      ///< of the response
    size_t d_most_spread; ///< the same in symbols
    size_t d_most_step;
    std::unique_ptr<adaptive_filter> d_filter;
    link_follower d_link;
    decision_feedback d_feedback;

    std::vector<std::complex<float>> d_soft;
    std::vector<std::complex<float>> d_decided;
    std::vector<float> d_errors;
    std::vector<std::complex<float>> d_sent;
    std::vector<std::complex<float>> d_heard; ///< by row, as the filter got them

    std::vector<std::complex<float>> d_taps;
    simd::plane_buffer d_pulse;
    simd::plane_buffer d_response;
    simd::plane_buffer d_rows;
    std::vector<std::complex<float>> d_estimates;
    std::vector<float> d_usable;

    size_t d_next = 0;
    size_t d_first_usable = 0; ///< row
    size_t d_last_step = 0;
    support d_support{};
    double d_noise = 0;
    /// Running sums over the known symbols: their soft values against them, and their
    /// power.
    std::complex<float> d_agreement;
    float d_known_power = 0;
    float d_mean_error = 0;
    std::optional<size_t> d_lost_at;

    void forecast_response();
    support find_support() const;
    void decide(size_t count);
    void check_known(size_t count);
    void learn(size_t count);
};

} // namespace gr::sparsetap::kernel
