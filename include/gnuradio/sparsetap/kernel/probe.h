// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/readouts.h>

/// What a recorded input is like. Bad samples must have been set to zero, and real ones
/// have no imaginary part.
namespace gr::sparsetap::kernel {

/// Which stretches of time are on, or which bins of a spectrum are covered: those within
/// 20 dB of the usual power. So many of the greatest powers may be `impulses`.
SPARSETAP_API std::vector<bool> occupied(const std::vector<double>& powers,
                                         size_t impulses = 0);

/// From the lowest to the highest occupied bin, where bin i of n is at i / n - 0.5.
SPARSETAP_API frequency_band band_of(const std::vector<bool>& bins, bool complex);

struct probe_spectrum {
    static constexpr size_t bins = 256;

    std::vector<double> powers; ///< bin i is at i / bins - 0.5
    /// Of the occupied bins, the share that it covers at one time. A sweep's is small.
    double share_at_once = 1;
};

/// Each run of `bins` samples is looked at by itself, so they need not follow each other.
SPARSETAP_API probe_spectrum spectrum_of(const std::vector<std::complex<float>>& samples);

/// The least shifts that map the beginning of a record onto itself; 0 if none does.
struct probe_period {
    int64_t exact = 0;
    int64_t rough = 0; ///< but for its phase, or for bursts that are out of step
};

SPARSETAP_API probe_period period_of(const std::vector<std::complex<float>>& samples,
                                     bool complex);

/// For a linear chirp, the samples of delay that look like a carrier offset of one cycle
/// per sample. A fast one has aliases, and this is the longest. 0 for any other input.
SPARSETAP_API double
delay_doppler_coupling(const std::vector<std::complex<float>>& samples);

} // namespace gr::sparsetap::kernel
