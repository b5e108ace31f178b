// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstdint>

namespace gr::sparsetap {

enum class link_cause : int64_t {
    none,
    lock,       ///< the first lag was found
    slip,       ///< samples were lost, and the taps have followed the paths
    recentring, ///< the taps have moved, and the paths have not
    loss,       ///< the streams match at no lag
    recovery    ///< they match again where they did
};

/// As tags, messages and logs spell them, in that order.
constexpr std::array<const char*, 6> link_cause_names{ "",           "lock", "slip",
                                                       "recentring", "loss", "return" };

/// Something that has happened to the lag between two streams.
struct link_event {
    link_cause cause = link_cause::none;
    /// Of the desired stream. Up to this one, all was as before.
    int64_t sample = 0;
    /// The change of the delay. Whole samples were lost in a slip, so it is exact.
    int64_t size = 0;
    /// The aligned sample from which on the taps allow for it.
    int64_t offset = 0;
    /// So many samples before that one may have been paired wrongly.
    int64_t unaligned = 0;

    /// Whether the taps now stand for other samples.
    bool moves_taps() const
    {
        return cause == link_cause::lock || cause == link_cause::slip ||
               cause == link_cause::recentring;
    }
};

/// The newest events, oldest first. Those that have not happened have no cause.
using recent_events = std::array<link_event, 4>;

} // namespace gr::sparsetap
