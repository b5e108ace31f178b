// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

namespace gr::sparsetap {

/// Adds to `dict`, which must not have the keys. `pmt::dict_add` would look for each.
inline pmt::pmt_t
make_dict(std::initializer_list<std::pair<const char*, pmt::pmt_t>> items,
          pmt::pmt_t dict = pmt::make_dict())
{
    for (const auto& [key, value] : items)
        dict = pmt::acons(pmt::intern(key), value, dict);
    return dict;
}

} // namespace gr::sparsetap
