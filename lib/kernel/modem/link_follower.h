// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/arrays.h"

namespace gr::sparsetap::kernel {

/// Received samples in one piece of memory. All outside `first` to `end` count as zero.
struct received_samples {
    const std::complex<float>* values; ///< points at sample `first`
    int64_t first;
    int64_t end;
};

/// Gives a packet's samples as the transmitter's clock counts them, and without the
/// carrier and the receiver's DC. Both offsets are steered by how the channel's response
/// has moved.
class link_follower
{
public:
    /// In samples per sample. A boat has up to 2,000 ppm.
    static constexpr double most_drift = 2.5e-3;

    /// Aliased samples, as at one per symbol, cannot be interpolated.
    link_follower(size_t rows, size_t response_length, bool may_resample);

    struct origin {
        size_t row;
        double place; ///< among the received samples
        int direction;
        double phase;          ///< of the carrier there
        double carrier_offset; ///< in cycles per received sample
        float level;           ///< by which the samples are divided
    };
    void begin(const received_samples& from, const origin& at);

    /// Rows may be read again. Those that are read for the first time must follow on.
    void read(size_t first, size_t count, simd::planes to);
    /// Turns all rows from `first` on.
    void turn(size_t first, double angle);

    /// Takes the response to one symbol, `elapsed` rows after the last.
    void steer(simd::const_planes response, size_t elapsed);
    /// Takes what the taps have left of these rows.
    void learn_dc(size_t first, size_t count, simd::const_planes errors);

    double carrier_offset() const { return d_turn * d_direction / (2 * M_PI * d_pace); }
    double clock_offset() const { return 1 - 1 / d_pace; }
    std::complex<float> dc_offset() const { return d_dc; }
    /// What a row was multiplied by.
    std::complex<float> factor(size_t row) const { return d_factors[row]; }
    double place_of(size_t row) const;

private:
    size_t d_length;
    bool d_may_resample;
    std::vector<std::complex<float>> d_rows;
    std::vector<std::complex<float>> d_factors;
    simd::plane_buffer d_last_response;
    simd::plane_buffer d_slope;

    received_samples d_from{};
    size_t d_made = 0;
    int d_direction = 1;
    float d_level = 1;
    double d_place = 0; ///< of the next row to be made
    double d_phase = 0;
    double d_pace = 1; ///< received samples per row
    double d_turn = 0; ///< radians per row
    bool d_has_response = false;
    std::complex<float> d_dc;
    size_t d_dc_rows = 0;

    void make_rows(size_t end);
    std::complex<float> value_at(double place) const;
};

} // namespace gr::sparsetap::kernel
