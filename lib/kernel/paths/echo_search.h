// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "echo_refiner.h"

namespace gr::sparsetap::kernel {

constexpr size_t max_paths = 64;

/// Adds echoes at the peaks of the residual's correlation, and refines them together,
/// until no peak is left that noise or the shape of a stronger echo could not explain.
std::vector<echo> find_echoes(echo_correlator& streams,
                              const pulse_shape& pulse,
                              bool complex,
                              size_t most);

} // namespace gr::sparsetap::kernel
