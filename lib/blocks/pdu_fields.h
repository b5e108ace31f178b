// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/arguments.h"
#include "logs/log_format.h"

#include <pmt/pmt.h>

#include <map>

namespace gr::sparsetap {

/// A dict from a message or a tag. What is malformed throws std::invalid_argument.
class pdu_fields
{
public:
    explicit pdu_fields(pmt::pmt_t dict)
    {
        for (; pmt::is_pair(dict) && pmt::is_pair(pmt::car(dict)); dict = pmt::cdr(dict))
            if (pmt::is_symbol(pmt::caar(dict)))
                d_values.emplace(pmt::symbol_to_string(pmt::caar(dict)), pmt::cdar(dict));
        if (!pmt::is_null(dict))
            throw std::invalid_argument("it is not a PDU with dicts for metadata");
    }

    const std::map<std::string, pmt::pmt_t>& all() const { return d_values; }
    bool has(const char* name) const { return d_values.count(name) > 0; }
    pmt::pmt_t value(const char* name) const
    {
        return has(name) ? d_values.at(name) : pmt::PMT_NIL;
    }

    double number(const char* name, double otherwise = NAN) const
    {
        const pmt::pmt_t found = value(name);
        if (pmt::is_uint64(found))
            return static_cast<double>(pmt::to_uint64(found));
        if (pmt::is_real(found) || pmt::is_integer(found))
            return pmt::to_double(found);
        if (has(name))
            throw std::invalid_argument(std::string(name) + " is not a real number");
        return otherwise;
    }

    int64_t whole(const char* name, double otherwise) const
    {
        constexpr auto most = static_cast<double>(logs::farthest_sample);
        const double found = number(name, otherwise);
        kernel::check_number(name, found, -most, most, kernel::bounds::closed);
        return std::llround(found);
    }

private:
    std::map<std::string, pmt::pmt_t> d_values;
};

} // namespace gr::sparsetap
