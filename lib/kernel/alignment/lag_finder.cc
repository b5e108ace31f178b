// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/lag_finder.h>

#include "kernel/support/arguments.h"
#include "kernel/support/scalars.h"
#include "simd/denormals.h"
#include "tap_placement.h"

namespace gr::sparsetap::kernel {

template <class T>
class lag_finder<T>::search
{
public:
    delay_doppler_search steps;
    tap_placement placement;
    int64_t max_lag;
    int64_t max_count;
    double scanned_offset = 0;
    double offset = 0;
};

template <class T>
lag_finder<T>::lag_finder(int64_t num_taps, int64_t max_lag, size_t max_count)
{
    constexpr int64_t largest_max_lag = 1 << 20;
    constexpr size_t least_room = 64;
    check_count("num_taps", num_taps, 1, max_taps);
    check_count("max_lag", max_lag, 1, largest_max_lag);
    check_count("max_count", static_cast<int64_t>(max_count), 0, 8 * largest_max_lag);
    const size_t room = std::max(max_count, least_room);
    d_search = std::make_unique<search>(search{
        delay_doppler_search({ room, static_cast<size_t>(max_lag), is_complex<T> }),
        tap_placement(num_taps),
        max_lag,
        static_cast<int64_t>(room) });
}

template <class T>
lag_finder<T>::~lag_finder() = default;

template <class T>
std::optional<lag_estimate> lag_finder<T>::find(const T* input,
                                                const T* desired,
                                                size_t count,
                                                std::optional<int64_t> present_delay)
{
    check_count("count", static_cast<int64_t>(count), 0, d_search->max_count);
    const simd::flush_denormals fast_arithmetic;
    search& own = *d_search;
    own.steps.begin({ as_floats(input),
                      as_floats(desired),
                      count,
                      { -own.max_lag, own.max_lag },
                      std::nullopt,
                      0,
                      own.scanned_offset });
    const auto& found = own.steps.finish();
    own.offset = found ? found->offset : 0;
    if (!found)
        return {};
    return own.placement.place(own.steps, present_delay);
}

template <class T>
double lag_finder<T>::carrier_offset() const
{
    return d_search->offset;
}

template <class T>
void lag_finder<T>::set_scanned_offset(double offset)
{
    check_number("scanned_offset", offset, 0, 0.5, bounds::closed);
    d_search->scanned_offset = offset;
}

template class lag_finder<float>;
template class lag_finder<std::complex<float>>;

} // namespace gr::sparsetap::kernel
