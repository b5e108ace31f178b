// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_doppler_search.h"

#include <gnuradio/sparsetap/kernel/lag_finder.h>

namespace gr::sparsetap::kernel {

/// A path between two lags has side lobes up to this much higher, against its peak.
constexpr float side_lobe_reserve = 1.5F;

/// Chooses the delay of a filter's taps from the profile that a search has found.
class tap_placement
{
public:
    explicit tap_placement(int64_t num_taps);

    /// The taps stay at the `present` delay unless another holds more of the paths.
    lag_estimate place(const delay_doppler_search& search,
                       std::optional<int64_t> present);

    /// The first and last of the paths that fit the taps together with the one at `peak`,
    /// and have `least_path` times its size.
    lag_range spread_around(const delay_doppler_search& search,
                            int64_t peak,
                            float least_path,
                            lag_range favoured);

private:
    int64_t d_num_taps;
    std::vector<float> d_unexplained; ///< of the sizes around the peak
};

} // namespace gr::sparsetap::kernel
