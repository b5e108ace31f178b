// SPDX-License-Identifier: GPL-3.0-or-later
#include "slip_meter.h"

#include "timing_meter.h"

#include <array>

namespace gr::sparsetap::kernel {
namespace {

/// Lags on each side of the taps, for the skirts of the outer paths.
constexpr int64_t beside_taps = 16;
/// In blocks. Each time the memory is renewed, its place may be a little off.
constexpr float memory_blocks = 1024;
constexpr int looks_in_mean = 8;
/// Of the strongest path's power. Its side lobes differ from look to look below this.
constexpr float faintest = 1e-3F;
/// The strongest path of a look is one of so many strongest in the memory.
constexpr size_t likely_paths = 16;
/// A slip must fit better than none does: by this misfit, and then by such odds.
constexpr double least_misfit = 0.02;
constexpr double slip_odds = 3;
/// Worse fits tell nothing, so a look with no path at the old lags is always a slip.
constexpr double worst_misfit = 0.9;
/// Of the best overlap. With more at the old lags, some of the old paths may still show.
constexpr double remnant = 0.25;
/// In samples per look. The memory follows the paths so far where no drift is expected.
constexpr double creep = 0.25;

double odds(double misfit) { return misfit / (1 - misfit); }

} // namespace

slip_meter::slip_meter(int64_t num_taps)
    : d_powers(num_taps + 2 * beside_taps),
      d_memory(d_powers),
      d_seen{ std::vector<float>(3 * d_powers.size()) },
      d_waiting{ d_powers }
{
}

void slip_meter::allow(const drift& more)
{
    d_blocks++;
    d_drift += more;
    d_waiting.since += more;
}

/// Smoothed, or its shape would depend on where a path lies between two lags.
void slip_meter::outline::read(const sighting& seen, int64_t first_lag)
{
    const lag_profile& profile = *seen.profile;
    const auto power_at = [&](int64_t lag) {
        return (profile.energy_at(lag) + profile.size(lag) * profile.size(lag)) / 2;
    };
    const float floor =
        std::max(seen.significant * seen.significant / 2, faintest * power_at(seen.peak));
    first = first_lag;
    for (float& value : values)
        value = std::sqrt(std::sqrt(std::max(power_at(first_lag++) - floor, 0.0F)));
}

double slip_meter::overlap_at(int64_t place) const
{
    return simd::inner(
               { d_memory.data() }, { &d_seen.values[place - d_seen.first] }, length())
        .real();
}

/// To the nearest top of the overlap.
slip_meter::fit slip_meter::climb(int64_t place, int64_t least, int64_t most) const
{
    least = std::max(least, d_seen.first + 1);
    most = std::min(most, d_seen.first + 2 * length() - 1);
    place = std::clamp(place, least, most);
    double below = overlap_at(place - 1);
    double here = overlap_at(place);
    double above = overlap_at(place + 1);
    for (; above > here && place < most; place++)
        below = std::exchange(here, std::exchange(above, overlap_at(place + 2)));
    for (; below > here && place > least; place--)
        above = std::exchange(here, std::exchange(below, overlap_at(place - 2)));

    const double bend = 2 * here - below - above;
    const double fraction = bend > 0 ? (above - below) / (2 * bend) : 0;
    const double energies = static_cast<double>(simd::energy(d_memory.data(), length())) *
                            simd::energy(&d_seen.values[place - d_seen.first], length());
    return { static_cast<double>(place) + std::clamp(fraction, -0.5, 0.5),
             here,
             energies > 0 ? 1 - here * here / energies : 1 };
}

/// Of all places, and of those within the range.
std::pair<slip_meter::fit, slip_meter::fit>
slip_meter::fit_around_peak(const sighting& seen, double least, double most)
{
    std::array<std::pair<float, int64_t>, likely_paths> peaks{};
    for (int64_t k = 1; k + 1 < length(); k++)
        if (d_memory[k] > d_memory[k - 1] && d_memory[k] >= d_memory[k + 1]) {
            auto& weakest = *std::min_element(peaks.begin(), peaks.end());
            weakest = std::max(weakest, { d_memory[k], k });
        }
    const int64_t centred = seen.peak - length() / 2;
    d_seen.read(seen, centred - length());
    fit best{ static_cast<double>(centred) };
    fit within = best;
    for (const auto& [size, k] : peaks) {
        const fit other = size > 0 ? climb(seen.peak - k, INT64_MIN, INT64_MAX) : fit();
        if (other.overlap > best.overlap)
            best = other;
        if (other.overlap > within.overlap && least < other.place && other.place < most)
            within = other;
    }
    return { best, within };
}

void slip_meter::restart(const sighting& seen, double tap_zero)
{
    const double place = std::round(tap_zero) - beside_taps;
    d_seen.read(seen, std::llround(place) - length());
    hold({ place, 0, 0 }, place - tap_zero);
    d_looks = 0;
    d_is_in_doubt = false;
    std::fill(d_powers.begin(), d_powers.end(), 0.0F);
    d_memory = d_powers;
    learn();
}

std::optional<double> slip_meter::measure(const sighting& seen)
{
    const double expected = seen.tap_zero + d_first_tap + d_drift.expected;
    const double error =
        std::min(d_drift.error + seen.smear, static_cast<double>(length()));
    const auto [best, drifted] = fit_around_peak(
        seen, expected - error - least_slip, expected + error + least_slip);
    const double rival = std::min(std::max(best.misfit, d_usual_misfit), worst_misfit);
    const auto is_poor = [&](const fit& tried) {
        return odds(tried.misfit - least_misfit) > slip_odds * odds(rival);
    };
    const auto fit_near = [&](double place, double reach) {
        d_seen.read(seen, std::llround(place) - length());
        return climb(std::llround(place),
                     std::llround(place - reach),
                     std::llround(place + reach));
    };

    fit present = fit_near(expected, error + creep);
    const bool was_in_doubt = std::exchange(d_is_in_doubt, false);
    if (is_poor(present) && is_poor(drifted)) {
        // A look that holds both sides of a small slip would get its size wrong.
        d_is_in_doubt = !was_in_doubt && present.overlap > remnant * best.overlap;
        d_waiting.exists = false;
        return d_is_in_doubt ? std::nullopt : std::optional(best.place - expected);
    }
    // A fast drift takes the paths further than their peaks are wide.
    if (is_poor(present))
        present = fit_near(drifted.place, 0);
    if (d_waiting.exists && seen.start >= d_waiting.end)
        learn();
    d_waiting.end = seen.end;
    const double moved =
        std::clamp(present.place - expected, -error - creep, error + creep);
    const double first_tap = expected + moved - seen.tap_zero;
    d_slid += first_tap - d_waiting.first_tap;
    hold(present, first_tap);
    return {};
}

void slip_meter::hold(const fit& found, double first_tap)
{
    const double whole = std::floor(found.place);
    const auto share = static_cast<float>(found.place - whole);
    const float* values = &d_seen.values[std::llround(whole) - d_seen.first];
    for (float& power : d_waiting.powers) {
        const float value = values[0] + share * (values[1] - values[0]);
        power = value * value * value * value;
        values++;
    }
    d_waiting.exists = true;
    d_waiting.first_tap = first_tap;
    d_waiting.misfit = found.misfit;
    d_waiting.since = {};
}

void slip_meter::learn()
{
    d_waiting.exists = false;
    const float sum = simd::sum(d_waiting.powers.data(), length());
    if (!(sum > 0))
        return;
    const float keep = std::exp(-std::exchange(d_blocks, 0.0F) / memory_blocks);
    d_looks = std::min(d_looks + 1, looks_in_mean);
    for (int64_t k = 0; k < length(); k++) {
        d_powers[k] = std::max(keep * d_powers[k], d_waiting.powers[k] / sum);
        d_memory[k] = std::sqrt(std::sqrt(d_powers[k]));
    }
    d_usual_misfit += (d_waiting.misfit - d_usual_misfit) / d_looks;
    d_first_tap = d_waiting.first_tap;
    d_drift = d_waiting.since;
}

} // namespace gr::sparsetap::kernel
