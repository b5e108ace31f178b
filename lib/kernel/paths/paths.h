// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream_record.h"

#include <gnuradio/sparsetap/readouts.h>

#include <vector>

namespace gr::sparsetap::kernel {

struct found_paths {
    std::vector<path> paths; ///< strongest first, with their phases at the excerpt's end
    double resolution = NAN;
    double noise = NAN; ///< the RMS error of a gain
};

constexpr size_t max_paths = 64;
/// A path between two taps belongs to them up to this far beyond the first or the last.
constexpr double beyond_taps = 0.75;

path as_path(double delay, std::complex<double> gain, double doppler);
void put_strongest_first(std::vector<path>& paths);
void keep_strongest(std::vector<path>& paths);
/// The mean delay and the delay spread of its paths, if it has any.
void add_delay_moments(channel_figures& figures);

class path_fit;

/// The arrivals of the channel that these taps hold, as the newest samples confirm them.
/// Leaves in `samples` those that it has used.
path_fit find_paths(excerpt& samples, const std::complex<double>* taps);

/// For measurement vectors: the taps that stand out of `tap_noise`, an RMS size.
found_paths significant_taps(const std::vector<std::complex<double>>& taps,
                             double tap_noise);

/// A guess at the tap noise for a filter that does not track it: the residual, spread
/// evenly over the taps.
double tap_noise_from(const std::vector<std::complex<double>>& taps,
                      double cancellation_db);

} // namespace gr::sparsetap::kernel
