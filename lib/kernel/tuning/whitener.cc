// SPDX-License-Identifier: GPL-3.0-or-later
#include "whitener.h"

#include "simd/arrays.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// White power added before the design: bands without input hold only noise, and lifting
/// them all the way would cost more than the flat spectrum gains.
constexpr double regularisation = 0.05;
/// Above this share of unpredictable power the input counts as white.
constexpr double white_enough = 0.9;
/// Milder colour is what a band-limited input leaves in its weak bands, and flattening
/// that would keep them from converging. Errors count by how far their prediction gain
/// exceeds this...
constexpr double coloured_errors = 4;
/// ...up to this many times as much as the input.
constexpr double max_error_weight = 10;
constexpr size_t windows_remembered = 8;
constexpr size_t least_rows_remembered = 512;

using coefficients = whitener::coefficients;
constexpr size_t order = whitener::order;

/// Normalised, so that a loud stretch is forgotten as soon as a quiet one.
void average_correlation(simd::const_planes values,
                         size_t count,
                         double rate,
                         coefficients& r)
{
    const float energy = simd::energy(values, count);
    if (!(energy > 0))
        return;
    r[0] += rate * (1.0 - r[0]);
    for (size_t lag = 1; lag <= order; lag++) {
        const std::complex<double> measured =
            simd::inner(values + lag, values, count - lag) / energy;
        r[lag] += rate * (measured - r[lag]);
    }
}

/// Levinson's recursion. Returns the share of the power that cannot be predicted.
double design_predictor(const coefficients& r, double added_noise, coefficients& a)
{
    const double power = r[0].real() + added_noise;
    a = { 1 };
    if (power <= 0)
        return 1;
    double unpredictable = power;
    for (size_t m = 1; m <= order; m++) {
        std::complex<double> mismatch;
        for (size_t i = 0; i < m; i++)
            mismatch += a[i] * r[m - i];
        const auto reflection = -mismatch / unpredictable;
        const coefficients previous = a;
        for (size_t i = 1; i <= m; i++)
            a[i] += reflection * std::conj(previous[m - i]);
        unpredictable *= 1 - std::norm(reflection);
    }
    return unpredictable / power;
}

} // namespace

whitener::whitener(size_t rows, bool complex, const simd::backend& backend)
    : d_rows(rows),
      d_backend(backend),
      d_forward(order + 1, complex),
      d_backward(order + 1, complex),
      d_padded(rows + order, complex),
      d_whitened(rows + order, complex),
      d_weighed(rows, complex)
{
}

void whitener::learn(simd::const_planes input, simd::const_planes errors, size_t fresh)
{
    // Spectra change slowly: after a quick start, twice per window is enough.
    d_unseen += fresh;
    if (d_unseen < std::min(d_seen, d_rows / 2))
        return;
    const size_t memory = std::max(windows_remembered * d_rows, least_rows_remembered);
    const double rate = static_cast<double>(d_unseen) / static_cast<double>(memory);
    d_seen += std::exchange(d_unseen, 0);
    average_correlation(input, d_rows, rate, d_input_correlation);
    average_correlation(errors, d_rows, rate, d_error_correlation);
    design();
}

void whitener::design()
{
    coefficients a;
    const double total = d_input_correlation[0].real();
    const double colour = 1 / design_predictor(d_error_correlation, 1e-3 * total, a);
    const double error_weight =
        std::clamp(colour - coloured_errors, 0.0, max_error_weight);
    coefficients r;
    for (size_t lag = 0; lag <= order; lag++)
        r[lag] = d_input_correlation[lag] + error_weight * d_error_correlation[lag];

    d_needed = design_predictor(r, regularisation * r[0].real(), a) < white_enough;
    if (!d_needed)
        return;
    for (size_t i = 0; i <= order; i++) {
        const std::complex<float> tap(a[i]);
        simd::store(d_forward.values.view(), order - i, tap);
        simd::store(d_backward.values.view(), i, std::conj(tap));
    }
    simd::list_nonzeros(d_forward);
    simd::list_nonzeros(d_backward);
}

void whitener::whiten(simd::const_planes values)
{
    simd::copy(values, d_rows, d_padded.view() + order);
    d_backend.filter(d_forward, d_padded.view(), d_rows, d_whitened.view());
    simd::zero(d_whitened.view() + d_rows, order);
}

simd::const_planes whitener::weigh(simd::const_planes values)
{
    if (!d_needed)
        return values;
    whiten(values);
    d_backend.filter(d_backward, d_whitened.view(), d_rows, d_weighed.view());
    return d_weighed.view();
}

float whitener::energy(simd::const_planes values)
{
    if (!d_needed)
        return simd::energy(values, d_rows);
    whiten(values);
    return simd::energy(d_whitened.view(), d_rows);
}

void whitener::reset()
{
    d_input_correlation = d_error_correlation = {};
    d_seen = d_unseen = 0;
    d_needed = false;
}

} // namespace gr::sparsetap::kernel
