// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <memory>

namespace gr::sparsetap::kernel {

/// The last `depth` samples of a stream as they came, addressed by sample number. Those
/// before the start are zero. It is a ring, since moving millions of samples would stall
/// the stream, and memory that it has not yet reached stays untouched.
template <class T>
class sample_store
{
public:
    /// So many samples from `at` on are `contiguous`.
    sample_store(int64_t depth, int64_t contiguous)
        : d_depth(depth),
          d_contiguous(contiguous),
          d_values(static_cast<T*>(std::calloc(depth + contiguous, sizeof(T))), std::free)
    {
        if (!d_values)
            throw std::bad_alloc();
    }

    int64_t depth() const { return d_depth; }
    int64_t end() const { return d_end; }
    const T* at(int64_t sample) const { return d_values.get() + place(sample); }

    /// Gives zeros beyond the end.
    void read(int64_t first, int64_t count, T* out) const
    {
        const int64_t held = std::clamp<int64_t>(d_end - first, 0, count);
        const int64_t before_wrap = std::min(held, d_depth - place(first));
        std::copy_n(at(first), before_wrap, out);
        std::copy_n(d_values.get(), held - before_wrap, out + before_wrap);
        std::fill_n(out + held, count - held, T(0));
    }

    void append(const T* samples, int64_t count)
    {
        while (count > 0) {
            const int64_t first = place(d_end);
            const int64_t part = std::min(count, d_depth - first);
            T* to = d_values.get() + first;
            std::copy_n(samples, part, to);
            if (first < d_contiguous)
                std::copy_n(samples, std::min(part, d_contiguous - first), to + d_depth);
            samples += part;
            count -= part;
            d_end += part;
        }
    }

private:
    int64_t d_depth;
    int64_t d_contiguous;
    std::unique_ptr<T, decltype(&std::free)> d_values;
    int64_t d_end = 0;

    int64_t place(int64_t sample) const
    {
        const int64_t rest = sample % d_depth;
        return rest < 0 ? rest + d_depth : rest;
    }
};

} // namespace gr::sparsetap::kernel
