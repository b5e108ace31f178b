// SPDX-License-Identifier: GPL-3.0-or-later
#include "projection_settings.h"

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

} // namespace gr::sparsetap::kernel
