// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_fit.h"

#include "kernel/support/interpolation.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t max_passes = 8;
/// A pass that changes the residual by less than this factor is the last.
constexpr double little = 1.1;
/// Fewer lines in the spectrum than this fit wrong delays as well as right ones.
constexpr double least_lines = 8;
/// Outside the band the taps are arbitrary, and this much of that leaks into it.
constexpr double taps_leak = 0.003;

} // namespace

path_fit::path_fit(const excerpt& samples,
                   const std::complex<double>* taps,
                   size_t most_rays)
    : d_num_taps(samples.num_taps),
      d_most_rays(most_rays),
      d_age(samples.age),
      d_complex(samples.complex)
{
    if (samples.rows < 8 || !d_streams.emplace(samples).has_signal())
        return;
    // Rays are also fitted beside the taps, so that those leave no false ones within.
    const size_t length = samples.num_taps;
    const size_t period = d_streams->period(length + size_t{ 2 } * interpolation::reach);
    const size_t span = std::min(period, length);
    const double beside = static_cast<double>(period - span) / 2;
    d_first_delay = -std::max(beside, beyond_taps);
    d_last_delay =
        d_first_delay + static_cast<double>(period) - (period > length ? 1 : 0);
    d_last_delay =
        std::clamp(d_streams->longest_delay(), d_first_delay + 1, d_last_delay);

    const pulse_shape& pulse = d_pulse.emplace(d_streams->weights(), span);
    const bool has_lines = pulse.has_many_lobes() || period < length;
    d_has_delays = std::isfinite(pulse.extent) &&
                   !(has_lines && static_cast<double>(span) < least_lines * pulse.extent);
    if (!d_has_delays) {
        d_streams->subtract(std::vector<ray>());
        return;
    }
    list_echoes(settle(taps));
}

void path_fit::refit_without(simd::const_planes rows)
{
    d_streams->add_to_desired(-1, rows);
    d_fit.rays.assign(d_echoes.begin(), d_echoes.begin() + 1);
    list_echoes(settle(nullptr));
    d_streams->add_to_desired(1, rows);
    d_streams->subtract(d_fit.rays);
}

void path_fit::list_echoes(const std::vector<arrival>& arrivals)
{
    const double now =
        0.5 + static_cast<double>(d_age) / static_cast<double>(d_streams->rows());
    d_echoes.clear();
    for (const arrival& each : arrivals)
        if (each.delay >= -beyond_taps &&
            each.delay <= static_cast<double>(d_num_taps - 1) + beyond_taps)
            d_echoes.push_back(
                follow_motion(each, d_streams->looks(), d_fit, d_complex, now));
}

std::vector<arrival> path_fit::settle(const std::complex<double>* taps)
{
    response_meter& streams = *d_streams;
    const auto left = [&] {
        return simd::energy(streams.residual().view(), streams.rows());
    };
    double least_left = simd::energy(streams.desired(), streams.rows());
    double size_of_taps = 0;
    for (size_t k = 0; taps && k < d_num_taps; k++)
        size_of_taps = std::hypot(size_of_taps, std::abs(taps[k]) / streams.gain_unit());
    if (taps)
        streams.subtract(taps);
    if (!taps || !(left() < least_left)) {
        streams.subtract(d_fit.rays);
        size_of_taps = 0;
    }

    std::vector<arrival> arrivals;
    for (size_t pass = 0; pass < max_passes; pass++) {
        band_response response = streams.measure();
        response.first_delay = d_first_delay;
        response.last_delay = d_last_delay;
        response.most_rays = d_most_rays;
        if (pass == 0) {
            response.noise = std::max(response.noise, taps_leak * size_of_taps);
            // Motion has to explain what still rays cannot.
            for (size_t part = 1; part < response.parts.size(); part++)
                response.parts[part].assign(response.weights.size(), 0);
        }
        found_arrivals found = find_arrivals(response, *d_pulse, d_fit.rays);
        streams.subtract(found.fit.rays);
        // The correction takes the input as steady, and can run away if it is far from
        // that.
        if (!(left() < little * least_left)) {
            streams.subtract(d_fit.rays);
            if (pass > 0)
                break;
            continue;
        }
        const bool has_settled = pass > 0 && little * left() > least_left;
        least_left = std::min<double>(left(), least_left);
        d_fit = std::move(found.fit);
        arrivals = std::move(found.arrivals);
        if (has_settled)
            break;
    }
    return arrivals;
}

found_paths path_fit::paths() const
{
    if (!d_pulse)
        return {};
    if (!d_has_delays)
        return { {}, INFINITY };
    found_paths found{ {}, d_pulse->extent, d_fit.noise * d_streams->gain_unit() };
    const auto rows = static_cast<double>(d_streams->rows());
    for (const echo& each : d_echoes) {
        std::complex<double> gain = each.newest_gain * d_streams->gain_unit();
        if (!d_complex)
            gain = std::copysign(std::abs(gain), gain.real());
        found.paths.push_back(
            as_path(each.delay, gain, each.doppler / (2 * M_PI * rows)));
    }
    keep_strongest(found.paths);
    return found;
}

double path_fit::power_left(size_t first, size_t count) const
{
    return simd::energy(d_streams->residual().view() + first, count) *
           std::pow(d_streams->desired_unit(), 2) / d_streams->usable_rows(first, count);
}

size_t path_fit::unknowns() const
{
    size_t count = 0;
    for (const ray& each : d_fit.rays)
        count += 1 + 2 * (each.moves() ? each.gains.size() - 1 : 1);
    return count;
}

std::vector<ray> rays_of(const std::vector<echo>& echoes)
{
    std::vector<ray> rays;
    for (const echo& each : echoes)
        rays.insert(rays.end(), each.rays.begin(), each.rays.end());
    return rays;
}

} // namespace gr::sparsetap::kernel
