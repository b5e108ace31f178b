// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "paths.h"

#include <gnuradio/sparsetap/readouts.h>

namespace gr::sparsetap::kernel {

/// A copy of all that the figures of a channel are computed from, so that the stream can
/// go on meanwhile.
struct channel_view {
    std::vector<std::complex<double>> taps;
    std::vector<excerpt> samples; ///< per input; none for measurement vectors
    double tap_noise = 0;
    double delay = 0;         ///< the lag of tap 0
    double carrier_phase = 0; ///< which was taken off the samples
    bool follows_carrier = false;

    /// Plans every transform that a view can need, so that the stream never has to.
    static void plan(size_t num_taps);

    /// All but the frequency response.
    channel_figures figures() const;
    std::vector<std::complex<float>> frequency_response() const;

private:
    found_paths paths_of_all_inputs() const;
};

} // namespace gr::sparsetap::kernel
