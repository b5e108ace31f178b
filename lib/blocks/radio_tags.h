// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "logs/log_format.h"

#include <pmt/pmt.h>

#include <cmath>
#include <optional>
#include <stdexcept>
#include <utility>

namespace gr::sparsetap {

/// Reads the tags that UHD and Soapy sources put on one stream.
///
/// They have no overflow tag: after a gap they send rx_freq and rx_rate again, with
/// rx_time if the radio has a clock. Only a new value means a retune.
class radio_tags
{
public:
    struct events {
        bool gap = false;
        bool retune = false;
    };

    bool knows(const pmt::pmt_t& key) const
    {
        return key == d_time_key || key == d_frequency_key || key == d_rate_key ||
               key == d_gain_key;
    }
    /// In dB, or NaN.
    double gain() const { return d_gain; }

    events read(const pmt::pmt_t& key, const pmt::pmt_t& value, uint64_t sample)
    {
        if (key == d_time_key)
            return { std::exchange(d_has_time, true) };
        if (!value || !(pmt::is_real(value) || pmt::is_integer(value)) ||
            !std::isfinite(pmt::to_double(value)))
            throw std::invalid_argument(pmt::symbol_to_string(key) +
                                        " must be a finite real number");
        if (key == d_gain_key) {
            d_gain = logs::checked_gain(pmt::to_double(value));
            return {};
        }
        setting& known = key == d_frequency_key ? d_frequency : d_rate;
        const auto before = std::exchange(known.value, pmt::to_double(value));
        if (!before)
            return {};
        known.repeated_at = sample;
        return { d_frequency.repeated_at == d_rate.repeated_at, before != known.value };
    }

private:
    struct setting {
        std::optional<double> value;
        std::optional<uint64_t> repeated_at;
    };

    pmt::pmt_t d_time_key = pmt::intern("rx_time");
    pmt::pmt_t d_frequency_key = pmt::intern("rx_freq");
    pmt::pmt_t d_rate_key = pmt::intern("rx_rate");
    pmt::pmt_t d_gain_key = pmt::intern("rx_gain");
    bool d_has_time = false;
    double d_gain = NAN;
    setting d_frequency;
    setting d_rate;
};

} // namespace gr::sparsetap
