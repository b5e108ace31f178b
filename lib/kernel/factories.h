// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pipeline.h"

namespace gr::sparsetap::kernel {

/// One overload per estimator: checks its arguments, then builds its learning rule.
std::unique_ptr<adaptive_filter> make_filter(const apwl1_config& config,
                                             const filter_shape& shape);

} // namespace gr::sparsetap::kernel
