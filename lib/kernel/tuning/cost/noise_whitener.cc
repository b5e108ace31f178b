// SPDX-License-Identifier: GPL-3.0-or-later
#include "noise_whitener.h"

#include "linear_prediction.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

/// The least gain that is worth the work.
constexpr double least_gain = 2;
/// Raw errors let through, as a share of the whitened power. What looks like an
/// interferer may be signal that is not learnt yet, and must stay visible.
constexpr double leak = 0.2;

} // namespace

noise_whitener::noise_whitener(bool complex, const simd::backend& backend)
    : d_backend(&backend), d_taps(max_order + 1, complex)
{
}

void noise_whitener::spare(simd::const_planes input, size_t count, simd::planes scratch)
{
    if (d_order == 0)
        return;
    apply(input, count, scratch);
    if (simd::energy(scratch, count) <
        least_gain * d_error_share * simd::energy(input + max_order, count - max_order))
        d_order = 0;
}

void noise_whitener::design(simd::const_planes errors, size_t count)
{
    fit(errors, count, least_gain, leak);
}

/// Takes the order of least description length.
void noise_whitener::fit(simd::const_planes errors,
                         size_t count,
                         double worthwhile_gain,
                         double leaked)
{
    d_order = 0;
    if (count <= max_order)
        return;
    linear_predictor<max_order> predictor;
    std::array<std::complex<float>, max_order + 1> lags;
    simd::autocorrelate(errors, count, lags.size(), lags.data());
    for (size_t lag = 0; lag <= max_order; lag++)
        predictor.set_lag(lag, lags[lag]);

    // Each order must lower the errors by a factor of n^(1/n), for n values.
    const auto values = static_cast<double>(count);
    const double per_order = std::pow(values, 1 / values);
    auto best = predictor;
    double least = 1 / worthwhile_gain;
    for (double penalty = per_order; predictor.raise_order(); penalty *= per_order) {
        if (predictor.error_share() * penalty < least) {
            least = predictor.error_share() * penalty;
            best = predictor;
        }
    }

    d_order = best.order();
    d_likeness = lags[1] / lags[0].real();
    const double depth = 1 - std::sqrt(leaked * best.error_share());
    for (size_t lag = 0; lag <= max_order; lag++)
        simd::store(d_taps.values.view(),
                    max_order - lag,
                    std::complex<float>(best.tap(lag) * (lag ? depth : 1)));
    simd::list_nonzeros(d_taps);
    d_error_share = best.error_share();
}

void noise_whitener::apply(simd::const_planes values,
                           size_t count,
                           simd::planes out) const
{
    if (d_order == 0) {
        simd::copy(values, count, out);
        return;
    }
    simd::zero(out, max_order);
    d_backend->filter(d_taps, values, count - max_order, out + max_order);
}

} // namespace gr::sparsetap::kernel
