// SPDX-License-Identifier: GPL-3.0-or-later
#include "cache.h"

#include <algorithm>
#include <cstdint>

#if defined(__SSE__)
#include <xmmintrin.h>
#endif

namespace gr::sparsetap::simd {

void copy_past_cache(const float* from, size_t count, float* to)
{
#if defined(__SSE__)
    constexpr size_t line = line_bytes / sizeof(float);
    const size_t offset = reinterpret_cast<uintptr_t>(to) / sizeof(float) % line;
    size_t done = std::min((line - offset) % line, count);
    std::copy_n(from, done, to);
    for (; done + line <= count; done += line)
        for (size_t i = 0; i < line; i += 4)
            _mm_stream_ps(to + done + i, _mm_loadu_ps(from + done + i));
    std::copy_n(from + done, count - done, to + done);
#else
    std::copy_n(from, count, to);
#endif
}

} // namespace gr::sparsetap::simd
