// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/filter_shape.h"

namespace gr::sparsetap::kernel {

/// Which streams the tuner keeps correlations of, and where. Distortion terms have been
/// decorrelated, so only the inputs are coupled.
struct stream_pairs {
    explicit stream_pairs(const filter_shape& shape)
        : length(shape.num_taps), streams(shape.streams()), coupled(shape.num_inputs)
    {
    }

    size_t length;
    size_t streams;
    size_t coupled; ///< the first so many, each with each

    size_t count() const { return coupled * (coupled - 1) / 2; }
    bool has(size_t a, size_t b) const { return a == b || std::max(a, b) < coupled; }

    /// Calls action(a, b, number) for each pair with a < b.
    template <class Action>
    void for_each(const Action& action) const
    {
        for (size_t b = 1, number = 0; b < coupled; b++)
            for (size_t a = 0; a < b; a++)
                action(a, b, number++);
    }

    /// Lag m from here couples tap k of stream a to tap k + m of stream b.
    size_t lags_of(size_t a, size_t b) const
    {
        return length * (a == b ? a : streams + a * (coupled - 1) + (b > a ? b - 1 : b));
    }
    size_t all_lags() const { return length * (streams + 2 * count()); }
};

} // namespace gr::sparsetap::kernel
