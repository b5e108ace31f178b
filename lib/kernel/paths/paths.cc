// SPDX-License-Identifier: GPL-3.0-or-later
#include "paths.h"

#include "distortion_trace.h"
#include "kernel/probe/probe_monitor.h"
#include "kernel/support/chance.h"
#include "passes.h"

#include <algorithm>
#include <cmath>

namespace gr::sparsetap::kernel {
namespace {

using response = std::vector<std::complex<double>>;

/// Of a tap, in standard deviations.
constexpr double significance = 5;

/// A large mean in the input says nothing of delays, but would pass for most of its band.
void take_off_means(excerpt& samples)
{
    constexpr double least_share = 0.05;
    const size_t rows = samples.rows;
    const auto mean_of = [&](simd::const_planes values) {
        std::complex<double> sum;
        double count = 0;
        for (size_t j = 0; j < rows; j++) {
            if (samples.usable[samples.lead() + j] > 0) {
                sum += simd::load(values, j);
                count++;
            }
        }
        return std::complex<float>(sum / count);
    };
    const simd::planes input = samples.input.view();
    const simd::planes desired = samples.desired.view();
    const simd::const_planes heard = input + (samples.lead() - samples.num_taps / 2);
    const std::complex<float> mean = mean_of(heard);
    if (!(std::norm(mean) * static_cast<double>(rows) >
          least_share * simd::energy(heard, rows)))
        return;
    const std::complex<float> level = mean_of(desired + samples.lead());
    for (size_t i = 0; i < samples.samples(); i++) {
        simd::store(input, i, simd::load(input, i) - mean);
        simd::store(desired, i, simd::load(desired, i) - level);
    }
}

/// Whether `other`, which was fitted to these rows alone, describes them better. An
/// unknown has to pay for itself, by taking twice as much from the residual as chance
/// would.
bool is_better(const path_fit& other, const path_fit& fit, row_range rows)
{
    if (!other.has_signal())
        return false;
    const double values =
        2 * fit.streams().usable_rows(rows.first, rows.count) / fit.pulse().width;
    const double gained = values * std::log(fit.power_left(rows.first, rows.count) /
                                            other.power_left(0, rows.count));
    const auto own = static_cast<double>(other.unknowns());
    // Fitted to fewer rows, it gains on them by chance too.
    const double by_chance =
        (own + loose_z * std::sqrt(2 * own)) *
        (1 - static_cast<double>(rows.count) / static_cast<double>(fit.streams().rows()));
    return gained + 2 * (static_cast<double>(fit.unknowns()) - own) > by_chance;
}

/// Whether the whole is clearly not of one channel. The rows of `other` may have only a
/// part of a sweep's band, so a small gain is not worth it.
bool is_broken(const path_fit& other, const path_fit& fit, row_range rows)
{
    constexpr double clearly_more = 1.25;
    return other.has_signal() && !other.echoes().empty() &&
           (fit.power_left(0, fit.streams().rows()) >
                clearly_more * other.power_left(0, rows.count) ||
            rays_of(fit.echoes()).size() > 2 * rays_of(other.echoes()).size()) &&
           is_better(other, fit, rows);
}

/// Keeps the fit of the whole, unless that of some rows is to be preferred.
void narrow_to(row_range rows,
               decltype(is_better) prefers,
               const std::complex<double>* taps,
               excerpt& samples,
               path_fit& fit)
{
    if (rows.count == samples.rows || !fit.has_signal())
        return;
    excerpt part = part_of(samples, rows);
    path_fit other(part, taps);
    if (prefers(other, fit, rows)) {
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

void add_delay_moments(channel_figures& figures)
{
    if (figures.paths.empty())
        return;
    const path& strongest = figures.paths[0];
    double power = 0;
    double first = 0;
    double second = 0;
    for (const path& each : figures.paths) {
        const double share = std::pow(10, (each.gain_db - strongest.gain_db) / 10);
        const double delay = each.delay - strongest.delay;
        power += share;
        first += share * delay;
        second += share * delay * delay;
    }
    figures.mean_delay = strongest.delay + first / power;
    figures.delay_spread =
        std::sqrt(std::max(second / power - std::pow(first / power, 2), 0.0));
}

void keep_strongest(std::vector<path>& paths)
{
    put_strongest_first(paths);
    paths.resize(std::min(paths.size(), max_paths));
}

path_fit find_paths(excerpt& samples, const std::complex<double>* taps)
{
    take_off_means(samples);
    path_fit fit(samples, taps);
    const bool is_sweep =
        sweeps_in(samples.input.view(), samples.samples()) != sweeps::none;
    narrow_to({ samples.stale_rows, samples.rows - samples.stale_rows },
              is_sweep ? is_broken : is_better,
              taps,
              samples,
              fit);
    if (const row_range pass = longest_pass(samples);
        pass.count >= excerpt::short_rows && !fit.echoes().empty())
        narrow_to(pass, is_broken, taps, samples, fit);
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
