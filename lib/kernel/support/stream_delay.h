// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <vector>

namespace gr::sparsetap::kernel {

/// Delays a stream by a fixed number of items, starting with zeros.
template <class T>
class stream_delay
{
public:
    stream_delay(size_t delay, size_t max_count)
        : d_ring(delay), d_output(delay ? max_count : 0)
    {
    }

    /// The delayed items, valid until the next call.
    const T* pass(const T* items, size_t count)
    {
        if (d_ring.empty())
            return items;
        for (size_t done = 0; done < count;) {
            const size_t run = std::min(count - done, d_ring.size() - d_position);
            std::copy_n(&d_ring[d_position], run, &d_output[done]);
            std::copy_n(items + done, run, &d_ring[d_position]);
            d_position = (d_position + run) % d_ring.size();
            done += run;
        }
        return d_output.data();
    }

private:
    std::vector<T> d_ring;
    std::vector<T> d_output;
    size_t d_position = 0;
};

} // namespace gr::sparsetap::kernel
