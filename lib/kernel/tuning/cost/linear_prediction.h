// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>

namespace gr::sparsetap::kernel {

/// Levinson's recursion, one order at a time.
template <size_t MaxOrder>
class linear_predictor
{
public:
    /// The mean of x[n + lag] conj(x[n]).
    void set_lag(size_t lag, std::complex<double> value)
    {
        d_lags.re[MaxOrder - lag] = value.real();
        d_lags.im[MaxOrder - lag] = value.imag();
    }

    /// False, with nothing changed, at the last order or once nothing is left to predict.
    bool raise_order()
    {
        if (d_order == MaxOrder)
            return false;
        const size_t order = d_order + 1;
        const size_t shift = MaxOrder - order;
        double re = 0;
        double im = 0;
#pragma omp simd reduction(+ : re, im)
        for (size_t i = 0; i < order; i++) {
            re += d_filter.re[i] * d_lags.re[shift + i] -
                  d_filter.im[i] * d_lags.im[shift + i];
            im += d_filter.re[i] * d_lags.im[shift + i] +
                  d_filter.im[i] * d_lags.re[shift + i];
        }
        const double scale = -1 / (d_error_share * d_lags.re[MaxOrder]);
        re *= scale;
        im *= scale;
        const double predicted = re * re + im * im;
        if (!(predicted < 1))
            return false;

#pragma omp simd
        for (size_t i = 0; i <= order; i++) {
            const double forward_re = d_filter.re[i];
            const double forward_im = d_filter.im[i];
            const double backward_re = d_reversed.re[shift + i];
            const double backward_im = d_reversed.im[shift + i];
            d_filter.re[i] += re * backward_re + im * backward_im;
            d_filter.im[i] += im * backward_re - re * backward_im;
            d_reversed.re[shift + i] += re * forward_re + im * forward_im;
            d_reversed.im[shift + i] += im * forward_re - re * forward_im;
        }
        d_error_share *= 1 - predicted;
        d_order = order;
        return true;
    }

    size_t order() const { return d_order; }
    /// The share of the power that cannot be predicted.
    double error_share() const { return d_error_share; }
    /// Of the prediction-error filter.
    std::complex<double> tap(size_t lag) const
    {
        return { d_filter.re[lag], d_filter.im[lag] };
    }

private:
    /// Arrays of std::complex are ten times slower here.
    struct values {
        std::array<double, MaxOrder + 1> re{};
        std::array<double, MaxOrder + 1> im{};
    };
    static values one_at(size_t place)
    {
        values all;
        all.re[place] = 1;
        return all;
    }

    values d_lags; ///< in reverse
    values d_filter = one_at(0);
    values d_reversed = one_at(MaxOrder);
    size_t d_order = 0;
    double d_error_share = 1;
};

} // namespace gr::sparsetap::kernel
