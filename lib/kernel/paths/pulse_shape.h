// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "echo_correlator.h"

namespace gr::sparsetap::kernel {

/// The pulse that a single path gives, and so what the input can tell about delays.
struct pulse_shape {
    pulse_shape(const echo_correlator& streams, size_t num_taps);

    /// Of its main lobe, in samples: 1 / bandwidth for a flat spectrum.
    double width;
    /// Of its envelope, which for a real band-pass input holds many lobes. Infinite if
    /// the input is too few tones to tell delays apart.
    double extent;
    double turn; ///< radians per sample of delay, for a spectrum off centre
    size_t lags; ///< that differ: all of the filter's, or one period of a repeating input
};

} // namespace gr::sparsetap::kernel
