// SPDX-License-Identifier: GPL-3.0-or-later
#include "tap_placement.h"

#include "kernel/support/chance.h"

namespace gr::sparsetap::kernel {
namespace {

/// Weaker peaks, against the strongest, do not move the taps.
constexpr float least_path = 0.05F;
/// A path outside the present taps must be this much stronger to displace one within.
constexpr float advantage = 2;
/// A path between two lags has side lobes up to this much higher, against its peak.
constexpr float side_lobe_reserve = 1.5F;
/// An input this like itself at some lag repeats.
constexpr float repeating = 0.3F;
/// After so many paths, only those that widen the spread are looked for, and as many.
constexpr int most_paths = 16;
/// Taps that a path needs on each side, if it lies between two.
constexpr int64_t skirt = 8;

/// A repeating input matches at every period, but in bursts one of them matches best.
bool outweighs(const delay_doppler_search& search, int64_t lag, int64_t present)
{
    constexpr float clearly = 1.02F;
    const float size = search.profile().size(lag);
    const float held = search.profile().size(present);
    return size > advantage * held ||
           (search.side_lobe(lag - present) > repeating &&
            size > clearly * held + static_cast<float>(strict_z) * search.chance());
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
    const bool stays = present && profile.size(here) > search.significant() &&
                       !outweighs(search, profile.peak(), here);
    const int64_t peak = stays ? here : profile.peak();

    const lag_range spread = spread_around(search, peak, taps);
    const int64_t spare = d_num_taps - static_cast<int64_t>(spread.size());
    const int64_t margin = std::min(spare / 8, skirt);
    if (taps.holds(spread.first - margin) && taps.holds(spread.last + margin))
        return { peak, taps.first };
    return { peak, spread.first - spare / 2 };
}

/// The first and last of the paths that fit the taps together, strongest first. Their
/// side lobes are no paths: OFDM has some a whole symbol away.
lag_range tap_placement::spread_around(const delay_doppler_search& search,
                                       int64_t peak,
                                       lag_range favoured)
{
    const lag_profile& profile = search.profile();
    const int64_t reach = d_num_taps - 1;
    const auto left = [&](int64_t lag) -> float& {
        return d_unexplained[lag - peak + reach];
    };
    for (int64_t lag = peak - reach; lag <= peak + reach; lag++)
        left(lag) = profile.size(lag);
    const float least = std::max(least_path * profile.size(peak), search.significant());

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
