// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/adaptive_filter.h"

namespace gr::sparsetap::kernel {

constexpr int64_t max_window = 4096;

/// Throws std::invalid_argument unless the settings that both tunings have are valid.
void check_projection_settings(const settings& wanted, const filter_shape& shape);

/// The largest window for this shape: measurement vectors are stored whole.
int64_t window_limit(const filter_shape& shape);

} // namespace gr::sparsetap::kernel
