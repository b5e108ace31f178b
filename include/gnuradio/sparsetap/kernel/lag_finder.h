// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>

#include <cstdint>
#include <memory>
#include <optional>

namespace gr::sparsetap::kernel {

/// Lags are in samples, positive if the desired stream is the later one.
struct lag_estimate {
    int64_t lag;   ///< of the strongest path
    int64_t delay; ///< the lag for tap 0 that puts the paths in the middle of the taps
};

/// Finds the bulk delay between two streams by FFT correlation, whatever their scale,
/// colour, DC offset or carrier offset. T is float or std::complex<float>.
template <class T>
class SPARSETAP_API lag_finder
{
public:
    /// Searches lags within +-max_lag, on up to `max_count` samples at a time.
    lag_finder(int64_t num_taps, int64_t max_lag, size_t max_count);
    ~lag_finder();

    /// Nothing if no lag stands out. If the paths still fit the taps at `present_delay`,
    /// that delay is kept. Bad samples count as zero. Never allocates.
    std::optional<lag_estimate> find(const T* input,
                                     const T* desired,
                                     size_t count,
                                     std::optional<int64_t> present_delay = {});

    /// Of the strongest path that was last found, in cycles per sample. If the input
    /// cannot tell an offset from a delay, as a chirp cannot, it is the smallest that
    /// fits.
    double carrier_offset() const;

    /// Makes `find` try every offset up to this one before it gives up. That finds
    /// signals far below the noise, for one more transform per `1 / count` of the range.
    void set_scanned_offset(double offset);

private:
    class search;
    std::unique_ptr<search> d_search;
};

} // namespace gr::sparsetap::kernel
