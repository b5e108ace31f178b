// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/alignment/delay_doppler_search.h"
#include "kernel/probe/pause_detector.h"
#include "search_pace.h"

namespace gr::sparsetap::kernel {

/// Looks for a carrier offset at which the input is heard within a filter's taps, on ever
/// longer records. The work is spread over the samples, and its mean is bounded.
class carrier_search
{
public:
    /// In cycles per sample.
    static constexpr double max_offset = 0.25;

    explicit carrier_search(size_t num_taps);

    /// Extends the record. Values are interleaved.
    void add(const float* input, const float* desired, size_t count);
    void reset();
    /// Until a reset. The carrier is known better than they could tell it.
    void skip_short_records();

    struct retune {
        double offset; ///< cycles per sample
        bool voids_taps;
        size_t samples; ///< that it was measured on
    };
    /// Any measure of their power.
    struct levels {
        double estimate = 0;
        double error = 0;
    };
    /// Is called between blocks, and gives an offset that fits better than `present`.
    /// After its first round it only looks while the signal `is_lost`, or the input is a
    /// chirp. Once it has heard the input at the present offset, it rests until the
    /// levels change.
    std::optional<retune> improve(double present, bool is_lost, const levels& now);
    /// Whether it is taking no record.
    bool is_resting() const { return d_is_resting; }

    /// A loop would then follow the channel's phase along the band.
    bool input_is_chirp() const { return d_is_chirp; }

private:
    size_t d_num_taps;
    size_t d_first_length; ///< of a round
    std::vector<std::complex<float>> d_input;
    std::vector<std::complex<float>> d_desired;
    delay_doppler_search d_search;
    search_pace d_pace;
    pause_detector d_pauses;

    bool d_is_first_round = true;
    bool d_is_chirp = false;
    size_t d_length = 0; ///< of the next record
    size_t d_filled = 0;
    size_t d_since_work = 0;
    size_t d_since_lost = 0;
    size_t d_trust_left = 0;
    bool d_is_looking = false;
    bool d_is_resting = false;
    bool d_is_confirmed = false;
    levels d_resting_levels;

    void begin_round();
    void skip_silence();
    bool work();
    std::optional<retune> conclude(double present);
};

} // namespace gr::sparsetap::kernel
