// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

namespace gr::sparsetap {

inline pmt::pmt_t
make_dict(std::initializer_list<std::pair<const char*, pmt::pmt_t>> items)
{
    auto dict = pmt::make_dict();
    for (const auto& [key, value] : items)
        dict = pmt::dict_add(dict, pmt::intern(key), value);
    return dict;
}

} // namespace gr::sparsetap
