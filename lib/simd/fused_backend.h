// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "backend.h"

namespace gr::sparsetap::simd {

/// The Highway back end on each instruction set that this CPU has, widest first.
std::vector<backend_entry> fused_backends();

} // namespace gr::sparsetap::simd
