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
    using coefficients = std::array<std::complex<double>, MaxOrder + 1>;

    /// `lags[m]` is the mean of x[n + m] conj(x[n]).
    explicit linear_predictor(const coefficients& lags) : d_lags(lags) {}

    /// False, with nothing changed, at the last order or once nothing is left to predict.
    bool raise_order()
    {
        if (d_order == MaxOrder)
            return false;
        const size_t order = d_order + 1;
        std::complex<double> mismatch;
        for (size_t i = 0; i < order; i++)
            mismatch += d_filter[i] * d_lags[order - i];
        const auto reflection = -mismatch / (d_error_share * d_lags[0].real());
        if (!(std::norm(reflection) < 1))
            return false;
        const coefficients previous = d_filter;
        for (size_t i = 1; i <= order; i++)
            d_filter[i] += reflection * std::conj(previous[order - i]);
        d_error_share *= 1 - std::norm(reflection);
        d_order = order;
        return true;
    }

    size_t order() const { return d_order; }
    /// The share of the power that cannot be predicted.
    double error_share() const { return d_error_share; }
    /// The prediction-error filter, newest sample first.
    const coefficients& filter() const { return d_filter; }

private:
    coefficients d_lags;
    coefficients d_filter{ 1.0 };
    size_t d_order = 0;
    double d_error_share = 1;
};

} // namespace gr::sparsetap::kernel
