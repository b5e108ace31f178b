// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "record_sums.h"

#include <Eigen/Core>

namespace gr::sparsetap::kernel {

using tap_array = Eigen::ArrayXcf;

/// R h = p for the rows of a record, with both streams scaled to unit energy. R is a
/// Toeplitz matrix less the rows that overhang the record's ends, so it is applied by
/// FFT.
class normal_equations
{
public:
    normal_equations(record_sums& sums, bool fits_dc);

    /// False if a stream is silent. Nothing else may then be used.
    bool has_signal() const { return d_input_energy > 0 && d_desired_energy > 0; }
    const tap_array& cross() const { return d_cross; }
    tap_array times(const tap_array& taps);
    /// The energy of the errors.
    double left_by(const tap_array& taps);

    /// The input's power at each bin of `transform`, with a mean of 1.
    const Eigen::ArrayXf& spectrum() const { return d_spectrum; }
    /// Less smooth, but with no leakage, which takes some values below zero.
    const Eigen::ArrayXf& sharp_spectrum() const { return d_sharp_spectrum; }
    Eigen::ArrayXcf transform(const tap_array& values);
    /// Returns as many values as there are taps.
    tap_array back(const Eigen::ArrayXcf& bins);

    double desired_energy() const { return d_desired_energy; }
    /// What a tap of 1 stands for.
    double gain_unit() const { return std::sqrt(d_desired_energy / d_input_energy); }
    std::complex<double> dc_offset(const tap_array& taps) const;

private:
    Eigen::Index d_length;
    simd::fft d_fft;
    simd::spectrum d_bins;
    double d_rows;
    double d_input_energy = 0;
    double d_desired_energy = 0;
    std::complex<double> d_desired_mean;
    tap_array d_cross;
    tap_array d_input_means; ///< by tap, conjugated, and times the root of the rows
    Eigen::ArrayXcf d_toeplitz;
    Eigen::ArrayXf d_spectrum;
    Eigen::ArrayXf d_sharp_spectrum;
    Eigen::ArrayXcf d_head;
    Eigen::ArrayXcf d_tail;

    Eigen::ArrayXcf whole_back(const Eigen::ArrayXcf& bins);
};

} // namespace gr::sparsetap::kernel
