// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/batch/ray_fit.h"
#include "paths.h"

namespace gr::sparsetap::kernel {

/// The rays that the band cannot tell apart, as one ray with the power of their sum.
struct arrival : ray {
    std::vector<ray> rays;
};

struct found_arrivals {
    std::vector<arrival> arrivals; ///< strongest first
    ray_fit fit;
};

/// From a band-limited response to the arrivals that noise cannot explain: the peaks of
/// its windowed profile. A peak is split only if a few separate rays explain all of it.
/// The rays of an earlier fit save time.
found_arrivals find_arrivals(const band_response& response,
                             const pulse_shape& pulse,
                             std::vector<ray> guess = {});

/// The same as a list, for the response of so many taps. Its weights may have any sum.
/// Its noise is raised to what lies between the paths, since an interferer that repeats
/// with the input does not average out.
found_paths list_arrivals(band_response response, size_t num_taps);

} // namespace gr::sparsetap::kernel
