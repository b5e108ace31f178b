// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "flat_spectrum.h"
#include "lag_profile.h"

#include <gnuradio/sparsetap/kernel/lag_finder.h>

namespace gr::sparsetap::kernel {

/// What `lag_finder` does, in steps of one or two transforms, so that a stream need not
/// wait for all of them.
class lag_search
{
public:
    lag_search(int64_t num_taps, int64_t max_lag, size_t max_count, bool complex);

    /// The samples, interleaved, must stay in place until the search is done.
    void begin(const float* input,
               const float* desired,
               size_t count,
               std::optional<int64_t> present_delay);
    bool is_done() const { return d_next == stage::done; }
    /// Returns how many points it has transformed.
    size_t step();
    /// Takes all steps that are left.
    std::optional<lag_estimate> finish();

private:
    enum class stage { input, desired, correlation, test, done };

    int64_t d_num_taps;
    simd::plane_buffer d_input;
    simd::plane_buffer d_desired;
    lag_profile d_profile;

    const float* d_given_input = nullptr;
    const float* d_given_desired = nullptr;
    size_t d_count = 0;
    size_t d_points = 0; ///< of one transform
    std::optional<int64_t> d_present;
    stage d_next = stage::done;
    correlation d_kind = correlation::plain;
    std::optional<int64_t> d_peak;
    std::optional<lag_estimate> d_found;

    void conclude();
    lag_estimate place(int64_t peak) const;
    std::pair<int64_t, int64_t> spread_around(int64_t peak) const;
};

} // namespace gr::sparsetap::kernel
