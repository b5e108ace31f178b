// SPDX-License-Identifier: GPL-3.0-or-later
#include "paths.h"

#include "distortion_trace.h"
#include "echo_search.h"
#include "kernel/support/chance.h"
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

/// Whether `other`, which was fitted to these rows alone, describes them better. An
/// unknown has to pay for itself, by taking twice as much from the residual as chance
/// would.
bool is_better(const path_fit& other, const path_fit& fit, row_range rows)
{
    if (!other.has_signal())
        return false;
    // Its first rows are not usable.
    const size_t skipped = std::min<size_t>(interpolation::reach, rows.count / 2);
    const size_t count = rows.count - skipped;
    const double values =
        2 * fit.streams().usable_rows(rows.first + skipped, count) / fit.pulse().width;
    const double gained = values * std::log(fit.power_left(rows.first + skipped, count) /
                                            other.power_left(skipped, count));
    const auto own = static_cast<double>(other.unknowns());
    // Fitted to fewer rows, it gains on them by chance too.
    const double by_chance =
        (own + loose_z * std::sqrt(2 * own)) *
        (1 - static_cast<double>(rows.count) / static_cast<double>(fit.streams().rows()));
    return gained + 2 * (static_cast<double>(fit.unknowns()) - own) > by_chance;
}

/// Keeps the fit of the whole, unless that of some rows is better for them.
void narrow_to(row_range rows, excerpt& samples, path_fit& fit)
{
    if (rows.count == samples.rows || !fit.has_signal())
        return;
    excerpt part = part_of(samples, rows);
    path_fit other(part);
    if (is_better(other, fit, rows)) {
        samples = std::move(part);
        fit = std::move(other);
    }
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

path_fit find_paths(excerpt& samples)
{
    path_fit fit(samples);
    narrow_to({ samples.stale_rows, samples.rows - samples.stale_rows }, samples, fit);
    if (const row_range pass = longest_pass(samples);
        pass.count >= excerpt::short_rows && !fit.echoes().empty())
        narrow_to(pass, samples, fit);
    if (auto cleaned =
            fit.echoes().size() > 1 ? without_reference_noise(samples) : std::nullopt) {
        path_fit other(*cleaned);
        if (other.echoes().size() < fit.echoes().size() &&
            is_better(other, fit, { 0, samples.rows })) {
            samples = std::move(*cleaned);
            fit = std::move(other);
        }
    }
    hide_ghosts_of_distortion(samples, fit);
    return fit;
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
