// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/kernel/ofdm_estimator.h>

namespace gr::sparsetap::kernel {

/// Which carriers are used, and what is known of each symbol of a frame.
class pilot_plan
{
public:
    /// Throws std::invalid_argument.
    explicit pilot_plan(const ofdm_config& config);

    /// Counted from DC, in rising order.
    const std::vector<int64_t>& carriers() const { return d_carriers; }

    struct pilot {
        int64_t index; ///< among the carriers
        std::complex<float> value;
    };
    const std::vector<pilot>& pilots_of(uint64_t symbol) const;
    /// The mean power of the pilots.
    float power() const { return d_power; }

private:
    std::vector<int64_t> d_carriers;
    std::vector<std::vector<pilot>> d_symbols; ///< the sync words, then one period
    size_t d_sync_words;
    float d_power = 0;
};

} // namespace gr::sparsetap::kernel
