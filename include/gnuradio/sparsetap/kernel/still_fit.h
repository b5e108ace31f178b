// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/readouts.h>

#include <memory>

namespace gr::sparsetap::kernel {

struct still_channel {
    std::vector<std::complex<float>> taps;
    std::complex<float> dc_offset;
    /// Of the desired stream about its mean, and of what the taps leave of that.
    double desired_power = 0;
    double noise_power = 0;
    std::vector<path> paths; ///< strongest first, with delays from tap 0
    double delay_resolution = NAN;
};

/// The one sparse channel that fits a whole record best, whatever its input is like. It
/// keeps only the record's correlations, so its memory does not grow with the samples.
/// Real ones have no imaginary part, and bad ones must have been set to zero.
class SPARSETAP_API still_fit
{
public:
    still_fit(int64_t num_taps, bool complex, bool fits_dc = true);
    ~still_fit();

    /// The first `num_taps - 1` pairs only fill the filter, and their desired samples are
    /// not used.
    void add(const std::complex<float>* input,
             const std::complex<float>* desired,
             size_t count);

    still_channel solve() const;

private:
    struct state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::sparsetap::kernel
