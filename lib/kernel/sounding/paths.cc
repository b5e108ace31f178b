// SPDX-License-Identifier: GPL-3.0-or-later
#include "paths.h"

#include <algorithm>
#include <cmath>

namespace gr::sparsetap::kernel {
namespace {

using response = std::vector<std::complex<double>>;

constexpr size_t max_paths = 64;
constexpr double dynamic_range = 0.01;
constexpr double significance = 5;
/// A neighbour belongs to a path's main lobe if it is within 25 degrees of its phase.
constexpr double in_phase_cosine = 0.9;
/// Side lobes are allowed this much above those of a sinc, for noise and other pulses.
constexpr double side_lobe_margin = 1.5;

/// The neighbour's size relative to the peak's if it is part of the same lobe, else 0.
double lobe_share(const response& taps, size_t peak, size_t neighbour)
{
    if (neighbour >= taps.size())
        return 0;
    const auto ratio = taps[neighbour] / taps[peak];
    const bool belongs =
        ratio.real() > in_phase_cosine * std::abs(ratio) && std::abs(ratio) <= 1;
    return belongs ? ratio.real() : 0;
}

/// Takes the path at `peak` out of `unexplained`, the tap sizes not yet accounted for.
path interpolated_path(const response& taps,
                       size_t peak,
                       std::vector<double>& unexplained)
{
    // The centroid of the main lobe is the exact delay of a sampled sinc.
    const double before = lobe_share(taps, peak, peak - 1);
    const double after = lobe_share(taps, peak, peak + 1);
    const double fraction = (after - before) / (1 + after + before);
    const double delay = static_cast<double>(peak) + fraction;
    const double lobe = std::sin(M_PI * fraction) / M_PI;
    const double gain = std::abs(taps[peak]) * (fraction == 0 ? 1 : fraction / lobe);

    for (size_t k = 0; k < taps.size(); k++)
        if (k != peak)
            unexplained[k] -= side_lobe_margin * gain *
                              std::abs(lobe / (static_cast<double>(k) - delay));
    if (before > 0)
        unexplained[peak - 1] = 0;
    if (after > 0)
        unexplained[peak + 1] = 0;
    return { delay, 20 * std::log10(gain), std::arg(taps[peak]) };
}

} // namespace

std::vector<path> find_paths(const response& taps, double tap_noise, bool interpolate)
{
    std::vector<double> unexplained(taps.size());
    std::transform(taps.begin(), taps.end(), unexplained.begin(), [](auto tap) {
        return std::abs(tap);
    });
    const auto strongest = [&] {
        return std::max_element(unexplained.begin(), unexplained.end());
    };
    const double least = std::max(dynamic_range * *strongest(), significance * tap_noise);

    std::vector<path> found;
    for (auto size = strongest(); *size > least && found.size() < max_paths;
         size = strongest()) {
        const size_t peak = size - unexplained.begin();
        found.push_back(interpolate ? interpolated_path(taps, peak, unexplained)
                                    : path{ static_cast<double>(peak),
                                            20 * std::log10(*size),
                                            std::arg(taps[peak]) });
        *size = 0;
    }
    std::stable_sort(found.begin(), found.end(), [](const path& a, const path& b) {
        return a.gain_db > b.gain_db;
    });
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
