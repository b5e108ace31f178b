// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/readouts.h>

#include <vector>

namespace gr::sparsetap::kernel {

/// The paths that stand out of `tap_noise` (an RMS size), strongest first. With
/// `interpolate`, a path between two taps is reported once, without its side lobes.
std::vector<path> find_paths(const std::vector<std::complex<double>>& taps,
                             double tap_noise,
                             bool interpolate);

/// A guess at the tap noise for a filter that does not track it: the residual, spread
/// evenly over the taps.
double tap_noise_from(const std::vector<std::complex<double>>& taps,
                      double cancellation_db);

} // namespace gr::sparsetap::kernel
