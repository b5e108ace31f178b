// SPDX-License-Identifier: GPL-3.0-or-later
#include "sweep_meter.h"

#include <array>

namespace gr::sparsetap::kernel::sweep_meter {

verdict judge(simd::const_planes samples, size_t count)
{
    // Of the mean power. Such pieces lie between bursts.
    constexpr float silent = 0.1F;
    constexpr size_t least_pieces = 8;
    constexpr size_t bands = 32;

    std::array<bool, bands + 1> was_visited{};
    size_t band = 0;
    bool is_revisit = false;
    size_t pieces = 0;
    size_t revisits = 0;
    int64_t rises = 0; ///< less the falls
    float last = 0;
    for (size_t first = 0; first + piece < count; first += piece) {
        if (simd::energy(samples + first, piece) * static_cast<float>(count) <
            silent * piece)
            continue;
        // A chirp goes one way but for its jumps, so most other signals end this soon.
        if (++pieces > 2 * (static_cast<size_t>(std::abs(rises)) + least_pieces))
            return verdict::no_chirp;
        const std::optional<float> now = frequency(samples + first);
        if (!now)
            continue;
        rises += (*now > last) - (*now < last);
        last = *now;
        const auto own = static_cast<size_t>((*now / (2 * M_PI) + 0.5) * bands);
        if (own != band)
            is_revisit = was_visited[own];
        was_visited[band = own] = true;
        revisits += is_revisit;
    }
    if (pieces < least_pieces || 3 * static_cast<size_t>(std::abs(rises)) < 2 * pieces)
        return verdict::no_chirp;
    return 4 * revisits < pieces ? verdict::single_sweep : verdict::repeated_sweeps;
}

} // namespace gr::sparsetap::kernel::sweep_meter
