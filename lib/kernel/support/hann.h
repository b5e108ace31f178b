// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <cstddef>

namespace gr::sparsetap::kernel {

/// Value `i` of a Hann window that is symmetric and nowhere zero.
inline float hann(size_t i, size_t length)
{
    const double angle =
        M_PI * (static_cast<double>(i) + 0.5) / static_cast<double>(length);
    return static_cast<float>(std::pow(std::sin(angle), 2));
}

} // namespace gr::sparsetap::kernel
