// SPDX-License-Identifier: GPL-3.0-or-later
#include "tap_placement.h"

#include "kernel/support/chance.h"

namespace gr::sparsetap::kernel {
namespace {

/// Weaker peaks, against the strongest, do not move the taps.
constexpr float least_placed = 0.05F;
/// A path outside the present taps must be this much stronger to displace one within.
constexpr float advantage = 2;
/// An input this like itself at some lag repeats.
constexpr float repeating = 0.3F;
/// After so many paths, only those that widen the spread are looked for, and as many.
constexpr int most_paths = 16;
/// Taps that a path needs on each side, if it lies between two.
constexpr int64_t skirt = 8;

/// The path to place the taps around, given the strongest one within them.
int64_t anchor(const delay_doppler_search& search, int64_t present)
{
    const lag_profile& profile = search.profile();
    const int64_t peak = profile.peak();
    if (search.side_lobe(peak - present) < repeating)
        return profile.size(peak) > advantage * profile.size(present) ? peak : present;
    // A repeating input matches at every period, but in bursts some match better.
    const float as_good = 0.98F * profile.size(peak) - 2 * search.chance();
    for (int64_t distance = 0;; distance++)
        for (const int64_t lag : { present + distance, present - distance })
            if (lag == peak || (profile.size(lag) >= as_good &&
                                profile.size(lag) >= std::max(profile.size(lag - 1),
                                                              profile.size(lag + 1))))
                return lag;
}

} // namespace

tap_placement::tap_placement(int64_t num_taps)
    : d_num_taps(num_taps), d_unexplained(2 * num_taps - 1)
{
}

lag_estimate tap_placement::place(const delay_doppler_search& search,
                                  std::optional<int64_t> present)
{
    const lag_profile& profile = search.profile();
    const lag_range taps =
        present ? lag_range{ *present, *present + d_num_taps - 1 } : lag_range{ 1, 0 };
    int64_t here = taps.first;
    for (int64_t lag = taps.first; lag <= taps.last; lag++)
        here = profile.size(lag) > profile.size(here) ? lag : here;
    const bool is_held = present && profile.size(here) > search.significant();
    const int64_t peak = is_held ? anchor(search, here) : profile.peak();

    const lag_range spread = spread_around(search, peak, least_placed, taps);
    const int64_t spare = d_num_taps - static_cast<int64_t>(spread.size());
    const int64_t margin = std::min(spare / 8, skirt);
    if (taps.holds(spread.first - margin) && taps.holds(spread.last + margin))
        return { peak, taps.first };
    return { peak, spread.first - spare / 2 };
}

/// Takes the strongest first. Their side lobes are no paths: OFDM has some a whole symbol
/// away.
lag_range tap_placement::spread_around(const delay_doppler_search& search,
                                       int64_t peak,
                                       float least_path,
                                       lag_range favoured)
{
    const lag_profile& profile = search.profile();
    const int64_t reach = d_num_taps - 1;
    const auto left = [&](int64_t lag) -> float& {
        return d_unexplained[lag - peak + reach];
    };
    for (int64_t lag = peak - reach; lag <= peak + reach; lag++)
        left(lag) = profile.size(lag);
    // A false path costs a reset if it moves the taps, and little if they move anyway.
    constexpr double false_path = 1e-3;
    const float likely =
        search.chance() *
        std::sqrt(chance_level(false_path / static_cast<double>(2 * d_num_taps),
                               search.is_complex()));
    const float least = std::max(least_path * profile.size(peak),
                                 favoured.holds(peak) ? search.significant() : likely);

    lag_range spread{ peak, peak };
    int64_t path = peak;
    float highest = INFINITY;
    for (int paths = 1; highest > 0 && paths < 2 * most_paths; paths++) {
        const int64_t newest = path;
        spread = { std::min(spread.first, newest), std::max(spread.last, newest) };
        const float size = side_lobe_reserve * left(newest);
        highest = 0;
        for (int64_t lag = spread.last - reach; lag <= spread.first + reach; lag++) {
            left(lag) -= size * search.side_lobe(lag - newest);
            const float weight = left(lag) * (favoured.holds(lag) ? advantage : 1);
            if (left(lag) > least && weight > highest &&
                (paths < most_paths || !spread.holds(lag))) {
                highest = weight;
                path = lag;
            }
        }
    }
    return spread;
}

} // namespace gr::sparsetap::kernel
