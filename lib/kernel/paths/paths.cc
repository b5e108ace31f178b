// SPDX-License-Identifier: GPL-3.0-or-later
#include "paths.h"

#include "distortion_trace.h"
#include "echo_search.h"
#include "passes.h"
#include "reference_noise.h"

#include <algorithm>
#include <cmath>

namespace gr::sparsetap::kernel {
namespace {

using response = std::vector<std::complex<double>>;

/// Of a tap, in standard deviations.
constexpr double significance = 5;

void keep_strongest(std::vector<path>& paths)
{
    put_strongest_first(paths);
    paths.resize(std::min(paths.size(), max_paths));
}

/// Whether `other` describes some rows better than `fit` does. An unknown has to pay for
/// itself, by taking twice as much from the residual as it would by chance.
bool is_better(const path_fit& other,
               row_range its_rows,
               const path_fit& fit,
               row_range rows)
{
    if (other.echoes().empty())
        return false;
    const double values =
        2 * fit.streams().usable_rows(rows.first, rows.count) / fit.pulse().extent;
    const double gained =
        values * std::log(fit.power_left(rows.first, rows.count) /
                          other.power_left(its_rows.first, its_rows.count));
    return gained + 2 * (static_cast<double>(fit.unknowns()) -
                         static_cast<double>(other.unknowns())) >
           0;
}

/// Whether a fit may be making up for phases that break from one pass to the next.
bool may_be_broken(const path_fit& fit)
{
    const auto& echoes = fit.echoes();
    return !echoes.empty() &&
           (!fit.streams().shows_motion() || echoes[0].fading || echoes[0].doppler != 0);
}

} // namespace

path as_path(double delay, std::complex<double> gain, double doppler)
{
    return { delay, 20 * std::log10(std::abs(gain)), std::arg(gain), doppler };
}

void put_strongest_first(std::vector<path>& paths)
{
    std::stable_sort(paths.begin(), paths.end(), [](const path& a, const path& b) {
        return a.gain_db > b.gain_db;
    });
}

found_paths find_paths(const excerpt& samples)
{
    path_fit fit(samples);
    const row_range all{ 0, samples.rows };
    const row_range pass = may_be_broken(fit) ? longest_pass(samples) : all;
    if (pass.count < samples.rows && pass.count >= excerpt::short_rows) {
        const path_fit single(part_of(samples, pass));
        // Its first rows are not usable.
        const size_t skipped = 2 * interpolation::reach;
        const size_t count = pass.count - skipped;
        if (is_better(single, { skipped, count }, fit, { pass.first + skipped, count }))
            return single.paths(samples.rows - pass.first - pass.count);
    }
    if (const auto cleaned =
            fit.echoes().size() > 1 ? without_reference_noise(samples) : std::nullopt) {
        const path_fit other(*cleaned);
        if (other.echoes().size() < fit.echoes().size() &&
            is_better(other, all, fit, all))
            return other.paths();
    }
    trace_distortion(samples, fit);
    return fit.paths();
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
