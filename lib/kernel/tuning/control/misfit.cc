// SPDX-License-Identifier: GPL-3.0-or-later
#include "misfit.h"

#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

/// A predictor leaves at least this share of the power of input that fills the band.
constexpr double wideband_share = 0.5;

} // namespace

misfit_meter::misfit_meter(const filter_shape& shape, const simd::backend& backend)
    : d_shape(shape), d_whitener(shape.complex, backend)
{
}

misfit misfit_meter::measure(weighted_window& window,
                             simd::const_planes input,
                             simd::const_planes residuals,
                             simd::planes scratch)
{
    window_products& products = window.products();
    const row_range live = window.live();
    const simd::planes errors = window.standardise(residuals) + live.first;
    bool is_wideband = true;
    if (d_shape.is_stream()) {
        d_whitener.design_flat(input + live.first, live.count + d_shape.num_taps - 1);
        is_wideband = d_whitener.share_left() > wideband_share;
        if (d_whitener.order() + window.whitener().order() > 0)
            products.whiten(d_whitener);
        d_whitener.design_flat(errors, live.count);
    }
    const simd::planes flat = scratch + live.first;
    d_whitener.apply(errors, live.count, flat);

    simd::multiply(flat, 1, products.row_power() + live.first, live.count, errors);
    const double by_chance = simd::inner(errors, flat, live.count).real() *
                             static_cast<double>(d_shape.linear_taps());
    const auto [energy, blur] = products.correlation_energy(scratch, live);
    const double ratio = energy / by_chance;
    misfit found =
        std::isfinite(ratio * blur) ? judge(ratio, blur, live.count) : misfit{};
    found.input_is_wideband = is_wideband;
    return found;
}

/// The `ratio` of the energies is a mean of squares, of which `blur` at a time are alike,
/// as those of several inputs may be. Its cube root is close to normal (Wilson and
/// Hilferty).
misfit misfit_meter::judge(double ratio, double blur, size_t rows) const
{
    const auto lags = static_cast<double>(d_shape.num_taps);
    const double squares = parts(d_shape.complex) * lags / std::clamp(blur, 1.0, lags);
    const double variance = 2 / (9 * squares);
    const double taps_per_row =
        static_cast<double>(d_shape.linear_taps()) / static_cast<double>(rows);
    return { (std::cbrt(ratio) - 1 + variance) / std::sqrt(variance),
             std::clamp((ratio - 1) * taps_per_row, 0.0, 1.0) };
}

} // namespace gr::sparsetap::kernel
