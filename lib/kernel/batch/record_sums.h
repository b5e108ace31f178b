// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/fft.h"

namespace gr::sparsetap::kernel {

/// All that least squares needs to know of a record. Its *rows* are the desired samples
/// that have a whole filter's length of input.
struct record_sums {
    using values = std::vector<std::complex<float>>;
    using sums = std::vector<std::complex<double>>;

    explicit record_sums(size_t num_taps);
    void add(const std::complex<float>* input,
             const std::complex<float>* desired,
             size_t count);

    /// Each has a value for each tap. The first takes the input as zero outside the
    /// record.
    sums autocorrelation();
    sums cross_correlation();
    size_t rows() const { return samples - std::min(samples, num_taps - 1); }

    size_t num_taps;
    size_t samples = 0;
    /// The first and the last `num_taps - 1` samples of the input.
    values head;
    values tail;
    std::complex<double> input_sum;
    std::complex<double> desired_sum;
    double desired_energy = 0;

private:
    simd::fft d_fft;
    sums d_auto_bins;
    sums d_cross_bins;

    sums to_lags(const sums& bins);
};

} // namespace gr::sparsetap::kernel
