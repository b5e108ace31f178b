// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

#include <cmath>
#include <optional>
#include <stdexcept>
#include <utility>

namespace gr::sparsetap {

/// Reads the tags that UHD and Soapy sources put on one stream.
///
/// They have no overflow tag: after a gap they send rx_time, rx_freq and rx_rate again.
/// So a second rx_time means a gap, and only a new value means a retune.
class radio_tags
{
public:
    enum class event { none, gap, retune };

    bool knows(const pmt::pmt_t& key) const
    {
        return key == d_time_key || key == d_frequency_key || key == d_rate_key;
    }

    event read(const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        if (key == d_time_key)
            return std::exchange(d_has_time, true) ? event::gap : event::none;
        if (!value || !(pmt::is_real(value) || pmt::is_integer(value)) ||
            !std::isfinite(pmt::to_double(value)))
            throw std::invalid_argument(pmt::symbol_to_string(key) +
                                        " must be a finite real number");
        auto& known = key == d_frequency_key ? d_frequency : d_rate;
        const auto before = std::exchange(known, pmt::to_double(value));
        return before && before != known ? event::retune : event::none;
    }

private:
    pmt::pmt_t d_time_key = pmt::intern("rx_time");
    pmt::pmt_t d_frequency_key = pmt::intern("rx_freq");
    pmt::pmt_t d_rate_key = pmt::intern("rx_rate");
    bool d_has_time = false;
    std::optional<double> d_frequency;
    std::optional<double> d_rate;
};

} // namespace gr::sparsetap
