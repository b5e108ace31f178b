// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <chrono>

namespace gr::sparsetap {

/// Keeps a fault that repeats from flooding the log.
class rate_limiter
{
public:
    /// True the first time, then at most once per period.
    bool allows()
    {
        const auto now = clock::now();
        if (now < d_next)
            return false;
        d_next = now + period;
        return true;
    }

private:
    using clock = std::chrono::steady_clock;
    static constexpr std::chrono::seconds period{ 5 };
    clock::time_point d_next = clock::time_point::min();
};

} // namespace gr::sparsetap
