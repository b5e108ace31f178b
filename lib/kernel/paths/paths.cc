// SPDX-License-Identifier: GPL-3.0-or-later
#include "paths.h"

#include "echo_search.h"

#include <algorithm>
#include <cmath>

namespace gr::sparsetap::kernel {
namespace {

using response = std::vector<std::complex<double>>;

/// Of a tap, in standard deviations.
constexpr double significance = 5;

path as_path(double delay, std::complex<double> gain, double doppler)
{
    return { delay, 20 * std::log10(std::abs(gain)), std::arg(gain), doppler };
}

void keep_strongest(std::vector<path>& paths)
{
    put_strongest_first(paths);
    paths.resize(std::min(paths.size(), max_paths));
}

/// A faint echo just outside the taps is the skirt of something beyond them.
void drop_overspill(size_t num_taps, found_paths& found)
{
    if (found.paths.empty())
        return;
    const double faint_db = found.paths[0].gain_db - 20;
    const double middle = static_cast<double>(num_taps - 1) / 2;
    const auto is_overspill = [&](const path& each) {
        return each.gain_db < faint_db &&
               std::abs(each.delay - middle) > middle + found.resolution / 4;
    };
    found.paths.erase(
        std::remove_if(found.paths.begin(), found.paths.end(), is_overspill),
        found.paths.end());
}

} // namespace

void put_strongest_first(std::vector<path>& paths)
{
    std::stable_sort(paths.begin(), paths.end(), [](const path& a, const path& b) {
        return a.gain_db > b.gain_db;
    });
}

found_paths find_paths(const excerpt& samples)
{
    if (samples.rows < echo_correlator::stretches)
        return {};
    echo_correlator streams(samples);
    if (!streams.has_signal())
        return {};
    const pulse_shape pulse(streams, samples.num_taps);
    found_paths found{ {}, pulse.extent };
    if (std::isinf(pulse.extent))
        return found;

    const auto rows = static_cast<double>(samples.rows);
    const double now = 0.5 + excerpt::margin / rows;
    for (const echo& each : find_echoes(streams, pulse, samples.complex)) {
        const auto gain =
            each.gain * std::polar(streams.gain_unit(each.delay), each.doppler * now);
        found.paths.push_back(as_path(each.delay,
                                      samples.complex ? gain : gain.real(),
                                      each.doppler / (2 * M_PI * rows)));
    }
    found.noise = streams.noise() *
                  streams.gain_unit(static_cast<double>(samples.num_taps - 1) / 2);
    keep_strongest(found.paths);
    drop_overspill(samples.num_taps, found);
    return found;
}

found_paths significant_taps(const response& taps, double tap_noise)
{
    found_paths found{ {}, 1, tap_noise };
    for (size_t k = 0; k < taps.size(); k++)
        if (std::abs(taps[k]) > significance * tap_noise)
            found.paths.push_back(as_path(static_cast<double>(k), taps[k], 0));
    keep_strongest(found.paths);
    return found;
}

double tap_noise_from(const response& taps, double cancellation_db)
{
    // A short filter would otherwise be credited with more noise than it can hold.
    constexpr double least_length = 256;
    double energy = 0;
    for (const auto tap : taps)
        energy += std::norm(tap);
    const double explained = std::max(std::pow(10, cancellation_db / 10) - 1, 1e-3);
    return std::sqrt(energy / explained /
                     std::max(static_cast<double>(taps.size()), least_length));
}

} // namespace gr::sparsetap::kernel
