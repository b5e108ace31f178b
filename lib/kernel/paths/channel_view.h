// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "diagnosis.h"

#include <gnuradio/sparsetap/readouts.h>

namespace gr::sparsetap::kernel {

/// A copy of all that the figures of a channel are computed from, so that the stream can
/// go on meanwhile.
struct channel_view {
    std::vector<std::complex<double>> taps;
    std::vector<excerpt> samples; ///< per input; none for measurement vectors
    double tap_noise = 0;
    estimator_state state;
    double carrier_phase = 0; ///< which was taken off the samples
    bool follows_carrier = false;

    /// Plans every transform that a view can need, so that the stream never has to.
    static void plan(const filter_shape& shape);

    /// All but the frequency response and the band. Also finds the `warnings`, if they
    /// are given.
    channel_figures figures(std::vector<warning>* warnings = nullptr) const;
    std::vector<std::complex<float>> frequency_response() const;
    void add_response(channel_figures& to) const;

private:
    found_paths paths_of_all_inputs(std::vector<warning>* warnings) const;
};

} // namespace gr::sparsetap::kernel
