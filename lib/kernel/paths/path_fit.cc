// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_fit.h"

namespace gr::sparsetap::kernel {

path_fit::path_fit(const excerpt& samples, size_t most_echoes)
    : d_num_taps(samples.num_taps), d_age(samples.age), d_complex(samples.complex)
{
    if (samples.rows < stretches || !d_streams.emplace(samples).has_signal())
        return;
    if (std::isfinite(d_pulse.emplace(*d_streams, d_num_taps).extent))
        d_echoes = find_echoes(*d_streams, *d_pulse, d_complex, most_echoes);
    else
        d_streams->subtract({});
    std::sort(d_echoes.begin(), d_echoes.end(), [](const echo& a, const echo& b) {
        return std::norm(a.gain) > std::norm(b.gain);
    });
    for (const echo& each : d_echoes)
        d_is_hidden.push_back(is_overspill(each));
}

/// A faint echo just outside the taps is the skirt of something beyond them.
bool path_fit::is_overspill(const echo& each) const
{
    const double middle = static_cast<double>(d_num_taps - 1) / 2;
    return std::abs(each.gain) < 0.1 * std::abs(d_echoes[0].gain) &&
           std::abs(each.delay - middle) > middle + d_pulse->extent / 4;
}

std::vector<echo> path_fit::listed_echoes() const
{
    std::vector<echo> listed;
    for (size_t p = 0; p < d_echoes.size(); p++)
        if (!d_is_hidden[p])
            listed.push_back(d_echoes[p]);
    return listed;
}

found_paths path_fit::paths() const
{
    if (!d_pulse)
        return {};
    found_paths found{ {}, d_pulse->extent };
    if (std::isinf(found.resolution))
        return found;
    const auto rows = static_cast<double>(d_streams->rows());
    const double now = 0.5 + static_cast<double>(d_age) / rows;
    // A fading gain is not known beyond the rows.
    const double newest = std::min(now, 0.5 + 0.5 / stretches);
    for (const echo& each : listed_echoes()) {
        const auto gain =
            d_streams->gain_at(each, newest) *
            std::polar(d_streams->gain_unit(each.delay), each.doppler * now);
        found.paths.push_back(as_path(each.delay,
                                      d_complex ? gain : gain.real(),
                                      each.doppler / (2 * M_PI * rows)));
    }
    put_strongest_first(found.paths);
    found.noise = d_streams->noise() *
                  d_streams->gain_unit(static_cast<double>(d_num_taps - 1) / 2);
    return found;
}

double path_fit::power_left(size_t first, size_t count) const
{
    return simd::energy(d_streams->residual() + first, count) *
           std::pow(d_streams->desired_unit(), 2) / d_streams->usable_rows(first, count);
}

size_t path_fit::unknowns() const
{
    size_t count = 0;
    for (const echo& each : d_echoes)
        count += 1 + 2 * (each.fading ? stretches : 1) + (each.doppler != 0);
    return count;
}

} // namespace gr::sparsetap::kernel
