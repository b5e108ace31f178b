// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>

namespace gr::sparsetap {

/// How an estimator is doing. Powers cover the last max(1024, 2 num_taps) samples or so.
struct readouts {
    double noise_power = 0;        ///< mean |error|^2
    double cancellation_db = 0;    ///< desired power, less tracked DC, over error power
    int64_t active_taps = 0;       ///< taps that are not zero
    std::complex<float> dc_offset; ///< in units of the desired stream
    double carrier_offset = 0;     ///< cycles per sample; positive if desired is higher
    uint64_t bad_samples = 0;      ///< items that were NaN, infinite or above 1e15
};

/// One significant path of the channel.
struct path {
    double delay;   ///< in samples, interpolated, with the bulk `delay` included
    double gain_db; ///< 20 log10 of the amplitude
    double phase;   ///< radians
};

} // namespace gr::sparsetap
