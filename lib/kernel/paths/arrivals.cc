// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrivals.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

using ray_list = std::vector<ray>;

/// In pulses. Rays further apart than the first overlap too little to cancel each other,
/// and beyond the second their peaks in the windowed profile do not touch.
constexpr double overlap_gap = 1.5;
constexpr double profile_gap = 3;
/// Separate rays closer than this could as well be a cluster.
constexpr double closest_split = 0.65;
/// Points of the profile per pulse.
constexpr double profile_steps = 8;

/// A pulse is measured over so many samples, however few the taps are.
constexpr size_t least_span = 32;

/// As an RMS size, if it is noise. Paths leave a quarter of the delays free.
double level_between_paths(const band_response& response, const pulse_shape& pulse)
{
    // With fewer pulses they need not.
    constexpr double least_pulses = 32;
    if (response.last_delay < least_pulses * pulse.extent)
        return 0;
    const delay_profile profile = windowed_profile(response.parts[0], response, pulse);
    std::vector<float> powers(static_cast<size_t>(response.last_delay));
    for (size_t k = 0; k < powers.size(); k++)
        powers[k] = std::norm(profile.at_whole(static_cast<int64_t>(k)));
    const auto quartile = powers.begin() + static_cast<ptrdiff_t>(powers.size() / 4);
    std::nth_element(powers.begin(), quartile, powers.end());
    // That of the square of unit noise, to which the window adds a half.
    return std::sqrt(*quartile / (1.5 * (response.complex ? 0.288 : 0.102)));
}

bool is_stronger(const ray& a, const ray& b) { return a.power() > b.power(); }

bool is_in_skirt(const ray& weak, const ray& strong, const pulse_shape& pulse)
{
    return weak.power() <
           std::pow(skirt_at((weak.delay - strong.delay) / pulse.extent), 2) *
               strong.power();
}

void set_power(double power, ray& of)
{
    const double factor = std::sqrt(power / of.power());
    for (auto& gain : of.gains)
        gain *= factor;
}

ray sum_at(double delay, const ray_list& rays, const delay_profile& pulse)
{
    ray sum{ delay, std::vector<std::complex<double>>(rays[0].gains.size()) };
    for (const ray& each : rays) {
        const std::complex<double> share = pulse.at(delay - each.delay);
        for (size_t part = 0; part < sum.gains.size(); part++)
            sum.gains[part] += share * each.gains[part];
    }
    return sum;
}

/// Of their sum, within the band.
double power_of(const ray_list& rays, const pulse_shape& pulse)
{
    double power = 0;
    for (const ray& each : rays) {
        const ray sum = sum_at(each.delay, rays, pulse.likeness);
        for (size_t part = 0; part < sum.gains.size(); part++)
            power += std::real(std::conj(each.gains[part]) * sum.gains[part]);
    }
    return power;
}

std::vector<ray_list> split_at_gaps(const ray_list& rays, double gap)
{
    std::vector<ray_list> chains;
    for (const ray& each : rays) {
        if (chains.empty() || each.delay - chains.back().back().delay > gap)
            chains.emplace_back();
        chains.back().push_back(each);
    }
    return chains;
}

/// Those of overlapping rays that are paths of their own; none if they are a cluster.
///
/// A cluster needs ever weaker rays down to the noise. So paths must stand 20 dB clear of
/// all else, or 30 if they are more than two, and their powers must add up to that of
/// their sum, within a dB for each 20 of that margin.
ray_list
separate_paths(const ray_list& chain, const pulse_shape& pulse, double least_power)
{
    if (chain.size() == 1)
        return chain;
    ray_list strong = chain;
    std::sort(strong.begin(), strong.end(), is_stronger);
    double rest = least_power;
    for (; strong.size() > 1 &&
           strong.back().power() < (strong.size() > 2 ? 1000 : 100) * rest;
         strong.pop_back())
        rest = strong.back().power();
    double sum = 0;
    for (size_t k = 0; k < strong.size(); k++) {
        sum += strong[k].power();
        for (size_t l = 0; l < k; l++)
            if (is_in_skirt(strong[k], strong[l], pulse) ||
                std::abs(strong[k].delay - strong[l].delay) <
                    closest_split * pulse.extent)
                return {};
    }
    const bool adds_up = 20 * std::abs(std::log(sum / power_of(chain, pulse))) <
                         std::log(strong.back().power() / rest);
    return strong.back().power() >= 100 * rest && adds_up ? strong : ray_list();
}

/// The peaks of their windowed profile. They share the rays' power as it does, from one
/// dip to the next.
ray_list
profile_peaks(const ray_list& rays, const pulse_shape& pulse, const delay_profile& window)
{
    const double step = pulse.extent / profile_steps;
    const double first = rays.front().delay - pulse.extent;
    const auto count =
        static_cast<size_t>((rays.back().delay + pulse.extent - first) / step) + 1;
    const auto at = [&](double index) {
        return sum_at(first + index * step, rays, window);
    };
    // It ends in dips, whatever side lobes lie beyond.
    std::vector<double> profile(count + 2, INFINITY);
    for (size_t i = 0; i < count; i++)
        profile[i + 1] = at(static_cast<double>(i)).power();

    ray_list peaks;
    std::vector<double> energies{ 0 }; // of each peak, and since the last dip
    for (size_t i = 1; i <= count; i++) {
        const double below = profile[i - 1], here = profile[i], above = profile[i + 1];
        energies.back() += here;
        if (here > below && here >= above) {
            const double vertex = (above - below) / (2 * (2 * here - below - above));
            peaks.push_back(at(static_cast<double>(i - 1) + vertex));
        } else if (here <= below && here < above) {
            energies.resize(peaks.size());
            energies.push_back(0);
        }
    }
    const double scale = std::max(power_of(rays, pulse), 0.0) /
                         std::accumulate(energies.begin(), energies.end() - 1, 0.0);
    for (size_t k = 0; k < peaks.size(); k++)
        set_power(scale * energies[k], peaks[k]);
    return peaks;
}

} // namespace

found_arrivals
find_arrivals(const band_response& response, const pulse_shape& pulse, ray_list guess)
{
    found_arrivals found{ {}, fit_rays(response, pulse, std::move(guess)) };
    const double least_power = found.fit.least_power;
    const delay_profile window = windowed_profile(
        { response.weights.begin(), response.weights.end() }, response, pulse);
    ray_list peaks;
    for (const ray_list& group :
         split_at_gaps(found.fit.rays, profile_gap * pulse.extent)) {
        ray_list own;
        for (const ray_list& chain : split_at_gaps(group, overlap_gap * pulse.extent)) {
            const ray_list paths = separate_paths(chain, pulse, least_power);
            own.insert(own.end(), paths.begin(), paths.end());
            if (paths.empty()) {
                own = profile_peaks(group, pulse, window);
                break;
            }
        }
        peaks.insert(peaks.end(), own.begin(), own.end());
    }

    // A peak in the skirt of a stronger one is part of that.
    std::vector<arrival>& listed = found.arrivals;
    std::sort(peaks.begin(), peaks.end(), is_stronger);
    for (const ray& each : peaks) {
        const auto owner =
            std::find_if(listed.begin(), listed.end(), [&](const ray& other) {
                return is_in_skirt(each, other, pulse);
            });
        if (owner != listed.end())
            set_power(owner->power() + each.power(), *owner);
        else if (each.power() > least_power / 2)
            listed.push_back({ each, {} });
    }
    for (const ray& each : found.fit.rays) {
        const auto nearest = std::min_element(
            listed.begin(), listed.end(), [&](const ray& a, const ray& b) {
                return std::abs(a.delay - each.delay) < std::abs(b.delay - each.delay);
            });
        if (nearest != listed.end())
            nearest->rays.push_back(each);
    }
    return found;
}

found_paths list_arrivals(band_response response, size_t num_taps)
{
    const float sum =
        std::accumulate(response.weights.begin(), response.weights.end(), 0.0F);
    if (!(sum > 0))
        return {};
    for (float& weight : response.weights)
        weight /= sum;
    for (simd::spectrum& part : response.parts)
        for (auto& bin : part)
            bin /= sum;
    response.first_delay = -beyond_taps;
    response.last_delay = static_cast<double>(num_taps - 1) + beyond_taps;
    const pulse_shape pulse(response.weights, std::max(num_taps, least_span));
    if (!std::isfinite(pulse.extent))
        return { {}, INFINITY };
    response.noise = std::max(response.noise, level_between_paths(response, pulse));

    const found_arrivals found = find_arrivals(response, pulse);
    found_paths listed{ {}, pulse.extent, found.fit.noise };
    for (const arrival& each : found.arrivals) {
        const double phase = response.complex           ? std::arg(each.gains[0])
                             : each.gains[0].real() < 0 ? M_PI
                                                        : 0;
        listed.paths.push_back(
            as_path(each.delay, std::polar(std::sqrt(each.power()), phase), 0));
    }
    keep_strongest(listed.paths);
    return listed;
}

} // namespace gr::sparsetap::kernel
