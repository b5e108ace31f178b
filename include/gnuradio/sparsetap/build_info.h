// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>

#include <string>
#include <vector>

namespace gr::sparsetap {

SPARSETAP_API std::string version();

/// The back ends that this build can run on this CPU, fastest first.
SPARSETAP_API std::vector<std::string> backends();

/// Why this build lacks the fused back end; empty if it has it.
SPARSETAP_API std::string missing_backend_reason();

} // namespace gr::sparsetap
