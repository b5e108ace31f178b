// SPDX-License-Identifier: GPL-3.0-or-later
#include "backend.h"

#include "fused_backend.h"
#include "volk_backend.h"

#include <stdexcept>

namespace gr::sparsetap::simd {

const std::vector<backend_entry>& available_backends()
{
    static const auto entries = [] {
        std::vector<backend_entry> found;
#ifdef SPARSETAP_HAVE_HIGHWAY
        found = fused_backends();
#endif
        found.push_back(volk_backend());
        return found;
    }();
    return entries;
}

const backend_entry& find_backend(std::string_view name)
{
    const auto& entries = available_backends();
    const bool has_fused = entries.size() > 1;
    if (name == "auto" || (name == "fused" && has_fused))
        return entries.front();

    std::string allowed = has_fused ? "auto, fused" : "auto";
    for (const auto& entry : entries) {
        if (entry.name == name)
            return entry;
        allowed += ", " + entry.name;
    }
    throw std::invalid_argument("backend is \"" + std::string(name) +
                                "\" but must be one of " + allowed +
                                (has_fused ? "" : " (built without Highway)"));
}

} // namespace gr::sparsetap::simd
