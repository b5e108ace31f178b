// SPDX-License-Identifier: GPL-3.0-or-later
#include "projection_filter.h"

#include "kernel/support/arguments.h"

namespace gr::sparsetap::kernel {

int64_t window_limit(const filter_shape& shape)
{
    constexpr int64_t max_stored_values = 1 << 25;
    return std::min(max_window,
                    max_stored_values / static_cast<int64_t>(shape.input_length()));
}

void check_projection_settings(const settings& wanted, const filter_shape& shape)
{
    if (wanted.window)
        check_count("window", *wanted.window, 1, window_limit(shape));
    if (wanted.update_interval)
        check_count("update_interval", *wanted.update_interval, 1, INT32_MAX);
    if (wanted.step)
        check_number("step", *wanted.step, 0, 2, bounds::open);
}

projection_filter::projection_filter(const filter_shape& shape,
                                     const simd::backend& backend,
                                     size_t depth)
    : adaptive_filter(shape),
      d_backend(backend),
      d_window(shape, backend, depth),
      d_taps(shape.num_taps, shape.complex)
{
}

void projection_filter::process(const batch& items, float* estimates)
{
    d_window.push(items);
    for (size_t done = 0; done < items.count;) {
        const size_t due = items.adapting ? items_until_update() : SIZE_MAX;
        const size_t count = std::min(items.count - done, due);
        d_end += static_cast<int64_t>(count);
        simd::merge(estimate(count, count == due),
                    1,
                    count,
                    estimates + done * shape().floats_per_value());
        if (items.adapting)
            advance(count);
        done += count;
    }
}

void projection_filter::read_taps(float* taps) const
{
    const auto merge = shape().is_stream() ? simd::merge_reversed : simd::merge;
    merge(d_taps.values.view(), 1, d_taps.length, taps);
}

void projection_filter::write_taps(const float* taps)
{
    const auto split = shape().is_stream() ? simd::split_reversed : simd::split;
    split(taps, d_taps.length, d_taps.values.view());
    simd::list_nonzeros(d_taps);
}

void projection_filter::reset()
{
    d_window.clear();
    d_taps.clear();
}

} // namespace gr::sparsetap::kernel
