// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <complex>
#include <vector>

namespace gr::sparsetap::kernel {

/// Measures how far the strongest path turns within the filter. The carrier loop cannot
/// see that, since the filter leaves no error of it.
class strongest_tap
{
public:
    /// In radians, since the last call. It is 0 if the path has changed otherwise.
    template <class T>
    double turn(const std::vector<T>& taps, size_t count)
    {
        const std::complex<double> before = d_value;
        const std::complex<double> now = taps[d_index];
        const auto first = taps.begin();
        const auto strongest = std::max_element(
            first, first + count, [](T a, T b) { return std::norm(a) < std::norm(b); });
        d_index = strongest - first;
        d_value = *strongest;
        const bool is_same = std::norm(now - before) < std::norm(before) / 2;
        return is_same ? std::arg(now * std::conj(before)) : 0;
    }

private:
    size_t d_index = 0;
    std::complex<double> d_value;
};

} // namespace gr::sparsetap::kernel
