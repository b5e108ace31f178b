// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/apwl1/slab_window.h"

namespace gr::sparsetap::kernel {

/// What an update learns from: the rows up to some item, and a learner's errors on them.
struct observations {
    const slab_window& slabs;
    const history& innovations; ///< errors before learning; zero if void
    std::complex<float> gain;   ///< by which the desired stream was divided
    size_t elapsed;             ///< since the last update

    int64_t end() const { return innovations.end(); }
    int64_t last(size_t count) const { return end() - static_cast<int64_t>(count); }
    simd::const_planes last_errors(size_t count) const
    {
        return innovations.at(last(count));
    }
    /// Without the common gain, and zero in rows that could not be used.
    simd::planes last_estimates(size_t count, simd::planes out) const
    {
        simd::rotate(1.0F / gain, slabs.desired(last(count)), count, out);
        simd::difference(out, last_errors(count), slabs.usable(last(count)), count, out);
        return out;
    }
};

} // namespace gr::sparsetap::kernel
