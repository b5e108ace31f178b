// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/history.h"
#include "kernel/support/scalars.h"

namespace gr::sparsetap::kernel {

/// The last `depth` samples of a stream as they came, addressed by sample number.
template <class T>
class sample_store
{
public:
    explicit sample_store(size_t depth) : d_past(depth, max_append, floats_in<T>, false)
    {
    }

    int64_t end() const { return d_past.end(); }
    const T* at(int64_t sample) const
    {
        return reinterpret_cast<const T*>(d_past.at(sample).re);
    }

    /// Gives zeros beyond the end.
    void read(int64_t first, int64_t count, T* out) const
    {
        const int64_t held = std::clamp<int64_t>(end() - first, 0, count);
        if (held > 0)
            std::copy_n(at(first), held, out);
        std::fill_n(out + held, count - held, T(0));
    }

    void append(const T* samples, size_t count)
    {
        for (size_t done = 0; done < count; done += max_append) {
            const size_t part = std::min(count - done, max_append);
            std::copy_n(
                samples + done, part, reinterpret_cast<T*>(d_past.append(part).re));
        }
    }

private:
    static constexpr size_t max_append = 4096;
    history d_past;
};

} // namespace gr::sparsetap::kernel
