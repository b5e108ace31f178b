// SPDX-License-Identifier: GPL-3.0-or-later
#include "input_survey.h"

#include "simd/arrays.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t period_growth = 4;
constexpr size_t longest_period = 65536;
/// A Gaussian signal exceeds this many times the peak of n samples about once in n^1.6.
constexpr float headroom = 1.25F;
/// Samples above twice the size that one in this many reaches are impulses.
constexpr size_t rare = 200;
/// With more of a block beyond the limit, the signal has grown.
constexpr size_t most_clipped = input_survey::block / 16;
/// Below this, squares lose their precision.
constexpr float least_size = 1e-15F;

} // namespace

std::optional<float>
input_survey::add(simd::const_planes x, size_t count, float limit, bool is_heard)
{
    draw(x, count);
    if (limit > 0 && simd::largest(x, count) * static_cast<float>(M_SQRT2) > limit) {
        simd::modulus(x, 1, count, d_sizes.data());
        d_clipped += std::count_if(d_sizes.data(),
                                   d_sizes.data() + count,
                                   [limit](float size) { return size > limit; });
    }
    d_position += count;
    if (d_position == d_period)
        return finish_period(limit, is_heard);
    if (d_position % block == 0 && std::exchange(d_clipped, 0) > most_clipped)
        restart();
    return {};
}

/// One sample of each stride, at a scrambled place, so that no periodic signal is
/// aliased.
void input_survey::draw(simd::const_planes x, size_t count)
{
    const size_t stride = std::max<size_t>(d_period / max_samples, 1);
    for (size_t slot = d_position / stride; slot * stride < d_position + count; slot++) {
        const size_t place = slot * stride + (slot * 2654435761U >> 16) % stride;
        if (place >= d_position && place < d_position + count)
            simd::store(d_samples.view(), slot, simd::load(x, place - d_position));
    }
}

std::optional<float> input_survey::finish_period(float limit, bool is_heard)
{
    d_was_longest = d_period == longest_period;
    d_size = std::min(d_period, max_samples);
    float* sizes = d_sizes.data();
    float* top = sizes + (d_size - 1 - d_size / rare);
    simd::modulus(samples(), 1, d_size, sizes);
    std::nth_element(sizes, top, sizes + d_size);
    const float peak = *std::max_element(top, sizes + d_size);
    float needed = 0;
    for (const float* size = top; size < sizes + d_size; size++)
        if (*size <= 2 * *top)
            needed = std::max(needed, headroom * *size);

    const bool is_empty = needed < least_size;
    start_period(is_empty && limit == 0
                     ? block
                     : std::min(period_growth * d_period, longest_period));
    if (is_empty)
        return {};
    // Terms fitted to a lull would lose what is known of the peaks.
    if (2 * headroom * peak > limit)
        return std::max(needed, limit);
    return d_was_longest && is_heard ? std::optional(needed) : std::nullopt;
}

void input_survey::start_period(size_t length)
{
    d_period = length;
    d_position = d_clipped = 0;
}

} // namespace gr::sparsetap::kernel
