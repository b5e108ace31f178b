// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace gr::sparsetap::kernel {

/// Settings of an estimator that may change while it runs.
struct settings {
    std::optional<double> step;
    std::optional<int64_t> window;
    std::optional<int64_t> update_interval;
    std::optional<double> radius;
    std::optional<double> slab_width;
    std::optional<double> max_doppler;
};

/// Several changes to be made together: the reset first, then the rest.
template <class T>
struct command : settings {
    bool reset = false;
    std::optional<bool> adapt;
    std::optional<std::vector<T>> taps;
};

} // namespace gr::sparsetap::kernel
