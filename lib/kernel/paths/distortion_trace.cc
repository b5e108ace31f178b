// SPDX-License-Identifier: GPL-3.0-or-later
#include "distortion_trace.h"

#include "kernel/support/chance.h"

namespace gr::sparsetap::kernel {
namespace {

/// Against the strongest. Distortion makes no echo this strong.
constexpr double strong = 0.2;
/// A real amplifier's ghosts may be this much stronger than those of its third order.
constexpr double reserve = 3;
/// A term with less of the input's power is only rounding, as for a constant envelope.
constexpr double least_term = 1e-4;

/// What is new in a function of the input, at unit size.
template <class Function>
std::optional<simd::plane_buffer> term_of(const excerpt& samples,
                                          const Function& function)
{
    const size_t count = samples.samples();
    simd::plane_buffer input = samples.input;
    const simd::planes x = input.view();
    simd::scale(1 / simd::largest(x, count), x, count, x);
    simd::plane_buffer term(count, samples.complex);
    for (size_t i = 0; i < count; i++)
        simd::store(term.view(), i, function(simd::load(x, i)));
    const float whole = simd::energy(term.view(), count);
    simd::add_scaled(-simd::inner(term.view(), x, count) / simd::energy(x, count),
                     x,
                     count,
                     term.view());
    if (!(simd::energy(term.view(), count) > least_term * whole))
        return {};
    return term;
}

/// The largest gain that the residual would give an echo like this one. A looped code has
/// ghosts at Doppler shifts too: at multiples of its repetition rate.
double largest_gain_near(const path_fit& fit, const echo& like)
{
    const echo_correlator& streams = fit.streams();
    const double reach = std::max(fit.pulse().width, 1.0);
    const double last =
        std::min(like.delay + reach, static_cast<double>(fit.pulse().lags - 1));
    double largest = 0;
    for (auto lag = static_cast<int>(std::max(like.delay - reach, 0.0)); lag <= last;
         lag++) {
        const per_stretch parts = streams.correlation(lag);
        std::complex<double> sum;
        for (size_t s = 0; s < stretches; s++)
            sum += parts[s] * std::polar(1.0, -like.doppler * streams.time(s));
        largest = std::max(largest, std::abs(sum));
    }
    return largest / streams.energy();
}

} // namespace

void subtract_distortion(const excerpt& samples,
                         const path_fit& fit,
                         const std::vector<echo>& by,
                         simd::planes left)
{
    using complex = std::complex<float>;
    const echo_correlator& streams = fit.streams();
    const size_t rows = streams.rows();
    for (const auto& term :
         { term_of(samples, [](complex x) { return x * std::norm(x); }),
           term_of(samples, [](complex x) { return std::conj(x); }) }) {
        if (!term)
            continue;
        const simd::plane_buffer arrived = streams.arrival(term->view(), by);
        const float energy = simd::energy(arrived.view(), rows);
        const complex gain = simd::inner(left, arrived.view(), rows) / energy;
        // The noise may fill the pulse's band alone.
        const double by_chance =
            simd::energy(left, rows) * fit.pulse().extent / streams.usable_rows(0, rows);
        if (std::norm(gain) * energy > 2 * strict_z * strict_z * by_chance)
            simd::add_scaled(-gain, arrived.view(), rows, left);
    }
}

void hide_ghosts_of_distortion(const excerpt& samples, path_fit& fit)
{
    std::vector<echo> sources;
    for (const echo& each : fit.echoes())
        if (std::abs(each.gain) > strong * std::abs(fit.echoes()[0].gain))
            sources.push_back(each);
    if (sources.size() == fit.echoes().size())
        return;

    echo_correlator& streams = fit.streams();
    const size_t rows = streams.rows();
    const simd::plane_buffer residual = streams.copy_of_residual();
    streams.subtract(sources);
    simd::plane_buffer distortion = streams.copy_of_residual();
    subtract_distortion(samples, fit, sources, distortion.view());
    simd::mix(1, streams.residual(), -1, distortion.view(), rows, distortion.view());
    if (simd::energy(distortion.view(), rows) > 0) {
        streams.replace_residual(distortion.view());
        for (size_t p = sources.size(); p < fit.echoes().size(); p++)
            if (const echo& each = fit.echoes()[p];
                std::abs(each.gain) < reserve * largest_gain_near(fit, each))
                fit.hide(p);
    }
    streams.replace_residual(residual.view());
}

} // namespace gr::sparsetap::kernel
