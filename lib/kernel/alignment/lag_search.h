// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/scalars.h"
#include "tap_placement.h"

namespace gr::sparsetap::kernel {

/// Where a search would put the taps.
struct sighting {
    lag_estimate place;
    double carrier;
    bool is_chirp;

    /// What it has seen, which is valid until that search begins again.
    const lag_profile* profile;
    float significant;
    /// In the lags of that profile: the strongest path, and where tap 0 was meanwhile.
    int64_t peak;
    double tap_zero = 0;
    /// How far the clocks have moved the paths within the record, either way.
    double smear = 0;
    /// Of the record, in desired samples.
    int64_t start = 0;
    int64_t end = 0;
    bool has_faded = false; ///< deeply, since the last one
};

/// A search that also places the taps.
class lag_search : public delay_doppler_search
{
public:
    lag_search(int64_t num_taps, int64_t max_lag, size_t max_count, bool complex)
        : delay_doppler_search({ max_count, static_cast<size_t>(max_lag), complex }),
          d_placement(num_taps),
          d_lags{ -max_lag, max_lag }
    {
    }

    template <class T>
    void begin(const T* input,
               const T* desired,
               size_t count,
               std::optional<double> carrier,
               size_t margin = 0)
    {
        delay_doppler_search::begin(
            { as_floats(input), as_floats(desired), count, d_lags, carrier, margin });
    }

    /// The records' lag 0 counts as `zero`.
    std::optional<sighting> finish(int64_t zero, std::optional<int64_t> present_delay)
    {
        const auto& found = delay_doppler_search::finish();
        if (!found)
            return {};
        const lag_estimate place = d_placement.place(
            *this, present_delay ? std::optional(*present_delay - zero) : std::nullopt);
        return { { { zero + place.lag, zero + place.delay },
                   found->offset,
                   input_is_chirp(),
                   &profile(),
                   significant(),
                   place.lag } };
    }

private:
    tap_placement d_placement;
    lag_range d_lags;
};

} // namespace gr::sparsetap::kernel
