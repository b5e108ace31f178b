// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <complex>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace gr::sparsetap {

/// How an estimator is doing. Powers cover the last max(1024, 2 num_taps) samples or so.
struct readouts {
    double noise_power = 0;        ///< mean |error|^2
    double cancellation_db = 0;    ///< desired power, less tracked DC, over error power
    int64_t active_taps = 0;       ///< taps that are not zero
    std::complex<float> dc_offset; ///< in units of the desired stream
    double carrier_offset = 0;     ///< cycles per sample; positive if desired is higher
    uint64_t bad_samples = 0;      ///< items that were NaN, infinite or above 1e15
    double carrier_phase = 0;      ///< radians, by which the taps have been turned
};

/// In cycles per sample, and NaN if it is not known. A real signal has its mirror image
/// too.
struct frequency_band {
    double low = NAN;
    double high = NAN;
};

/// One significant path of the channel.
struct path {
    double delay;   ///< in samples, interpolated, with the bulk `delay` included
    double gain_db; ///< 20 log10 of the amplitude
    double phase;   ///< radians, at the last sample
    /// Cycles per sample beyond the tracked carrier; 0 if not evident.
    double doppler = 0;
    int64_t input = 0; ///< which of several inputs it comes from
};

/// What a channel sounder reports. Delays are in samples, and NaN if there is no answer.
struct channel_figures {
    std::vector<path> paths;   ///< strongest first
    double mean_delay = NAN;   ///< of the paths, weighted by power
    double delay_spread = NAN; ///< their RMS distance from it
    double delay_resolution =
        NAN; ///< about 1 / the input's bandwidth; infinite for a tone
    /// Of the taps. Bin i of n is at i / n - 0.5 cycles per sample, and NaN where the
    /// input has no power. Several inputs have n bins each. Empty for vector input.
    std::vector<std::complex<float>> frequency_response;
    /// Power of the modelled distortion over that of the linear part; minus infinity if
    /// none is found, and NaN without `track_distortion`.
    double distortion_db = NAN;
    /// The RMS error of a path's gain, on the scale of `gain_db`; the least of all
    /// inputs.
    double noise_floor_db = NAN;
    frequency_band band = {}; ///< in which any input has power
};

/// A reason to distrust the paths, or why there are none.
struct warning {
    /// One of silent, unrelated, no_delays, outside, exchanged, conjugate, carrier, dc,
    /// distortion and learning. Later releases may add others.
    std::string cause;
    std::string text; ///< names the cause and its fix
    /// The figures of that text by name, such as `delay`, `gain_db` and `offset`.
    std::map<std::string, double> numbers = {};
};

/// All read-outs, from one moment.
template <class T>
struct snapshot {
    std::vector<T> taps;
    readouts status;
    channel_figures channel;
    std::vector<warning> warnings = {};
};

} // namespace gr::sparsetap
