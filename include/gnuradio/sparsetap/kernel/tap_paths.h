// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/readouts.h>

namespace gr::sparsetap::kernel {

/// The arrivals of a channel that is known only by its taps, strongest first.
///
/// The first part is the mean of the taps. Any others are the principal components of
/// their changes, each at its RMS size, and a path's `gain_db` is its power in all parts.
/// The taps are right only within the `band`, and give a path's gain to within `noise`.
SPARSETAP_API std::vector<path>
paths_in_taps(const std::vector<std::vector<std::complex<float>>>& parts,
              frequency_band band,
              double noise,
              bool complex);

} // namespace gr::sparsetap::kernel
