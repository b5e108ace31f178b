// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/build_info.h>

#include "simd/backend.h"

namespace gr::sparsetap {

std::string version() { return SPARSETAP_VERSION; }

std::string missing_backend_reason() { return SPARSETAP_NO_HIGHWAY; }

std::vector<std::string> backends()
{
    std::vector<std::string> names;
    for (const auto& entry : simd::available_backends())
        names.push_back(entry.name);
    return names;
}

} // namespace gr::sparsetap
