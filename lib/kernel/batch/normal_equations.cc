// SPDX-License-Identifier: GPL-3.0-or-later
#include "normal_equations.h"

namespace gr::sparsetap::kernel {
namespace {

template <class Value>
auto as_array(const std::vector<Value>& values)
{
    return Eigen::Map<const Eigen::Array<Value, Eigen::Dynamic, 1>>(
        values.data(), static_cast<Eigen::Index>(values.size()));
}

tap_array scaled(const Eigen::ArrayXcd& values, double factor)
{
    return (values * factor).cast<std::complex<float>>();
}

/// Of the input over the rows, as each tap sees it.
Eigen::ArrayXcd sums_by_tap(const record_sums& sums)
{
    const auto past = static_cast<Eigen::Index>(sums.tail.size());
    Eigen::ArrayXcd found(past + 1);
    found[0] = sums.input_sum - as_array(sums.head).cast<std::complex<double>>().sum();
    for (Eigen::Index k = 1; k <= past; k++)
        found[k] = found[k - 1] + std::complex<double>(sums.head[past - k]) -
                   std::complex<double>(sums.tail[past - k]);
    return found;
}

} // namespace

normal_equations::normal_equations(record_sums& sums, bool fits_dc)
    : d_length(static_cast<Eigen::Index>(sums.num_taps)),
      d_fft(2 * sums.num_taps + 256, true),
      d_bins(d_fft.make_spectrum()),
      d_rows(static_cast<double>(sums.rows()))
{
    if (sums.rows() == 0)
        return;
    const record_sums::sums lags = sums.autocorrelation();
    d_desired_mean = fits_dc ? sums.desired_sum / d_rows : 0;
    d_input_energy = lags[0].real();
    d_desired_energy = sums.desired_energy - d_rows * std::norm(d_desired_mean);
    if (!has_signal())
        return;

    const double unit = 1 / std::sqrt(d_input_energy);
    const Eigen::ArrayXcd input_sums = sums_by_tap(sums).conjugate();
    d_cross = scaled(as_array(sums.cross_correlation()) - input_sums * d_desired_mean,
                     unit / std::sqrt(d_desired_energy));
    d_input_means = scaled(input_sums, fits_dc ? unit / std::sqrt(d_rows) : 0);
    d_head = transform(as_array(sums.head) * static_cast<float>(unit));
    d_tail = transform(as_array(sums.tail) * static_cast<float>(unit));

    // Lags of both signs add up to twice the real part, in which lag 0 counts twice.
    const tap_array likeness = scaled(as_array(lags), unit * unit);
    d_toeplitz = (2 * transform(likeness).real() - 1).cast<std::complex<float>>();
    const Eigen::ArrayXf taper =
        Eigen::ArrayXf::LinSpaced(d_length + 1, 1, 0).head(d_length);
    const Eigen::ArrayXf flat_top =
        (taper.min(0.5F) * static_cast<float>(M_PI)).sin().square();
    d_sharp_spectrum = 2 * transform(likeness * flat_top).real() - 1;
    d_spectrum = (2 * transform(likeness * taper).real() - 1).max(0);
}

Eigen::ArrayXcf normal_equations::transform(const tap_array& values)
{
    d_fft.forward(values.data(), values.size(), d_bins);
    return Eigen::Map<const Eigen::ArrayXcf>(d_bins.data(),
                                             static_cast<Eigen::Index>(d_bins.size()));
}

Eigen::ArrayXcf normal_equations::whole_back(const Eigen::ArrayXcf& bins)
{
    std::copy_n(bins.data(), bins.size(), d_bins.data());
    d_fft.inverse(d_bins);
    return Eigen::Map<const Eigen::ArrayXcf>(d_fft.result(), bins.size()) /
           static_cast<float>(bins.size());
}

tap_array normal_equations::back(const Eigen::ArrayXcf& bins)
{
    return whole_back(bins).head(d_length);
}

tap_array normal_equations::times(const tap_array& taps)
{
    const Eigen::ArrayXcf response = transform(taps);
    const Eigen::ArrayXcf early = whole_back(d_head * response).head(d_length - 1);
    Eigen::ArrayXcf late = whole_back(d_tail * response);
    late.head(d_length - 1) = 0;
    return back(d_toeplitz * response - d_head.conjugate() * transform(early) -
                d_tail.conjugate() * transform(late)) -
           d_input_means * (d_input_means.conjugate() * taps).sum();
}

double normal_equations::left_by(const tap_array& taps)
{
    const tap_array pull = times(taps) - 2 * d_cross;
    return 1 + (taps.conjugate() * pull).real().cast<double>().sum();
}

std::complex<double> normal_equations::dc_offset(const tap_array& taps) const
{
    return d_desired_mean -
           std::complex<double>((d_input_means.conjugate() * taps).sum()) *
               std::sqrt(d_desired_energy / d_rows);
}

} // namespace gr::sparsetap::kernel
