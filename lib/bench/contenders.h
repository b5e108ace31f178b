// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bench.h"

#include <functional>

namespace gr::sparsetap::bench {

/// process(input, desired, error, count)
template <class T>
using processor = std::function<void(const T*, const T*, T*, size_t)>;

template <class T>
struct contender {
    std::string name;
    std::function<processor<T>(size_t num_taps)> make;
};

template <class T>
processor<T> apwl1_processor(const apwl1_config& config);

/// A tight NLMS on VOLK, the yardstick of the other rates.
template <class T>
processor<T> nlms_processor(size_t num_taps);

/// The yardstick first.
template <class T>
std::vector<contender<T>> contenders();

} // namespace gr::sparsetap::bench
