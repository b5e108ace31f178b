// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/lag_finder.h>

#include "kernel/support/arguments.h"
#include "kernel/support/scalars.h"
#include "lag_profile.h"
#include "simd/arrays.h"
#include "simd/denormals.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr int64_t largest_max_lag = 1 << 20;
constexpr size_t min_count = 64;
/// Weaker peaks, against the strongest, may be side lobes; they do not move the taps.
constexpr float least_path = 0.1F;
/// A repeating input has many equal peaks. Stay with one that is at least this strong.
constexpr float least_to_stay = 0.5F;

/// Replaces each sample by its product with the conjugate of the next. A carrier offset
/// only turns these by a constant, where it would wipe out a long plain correlation.
void differentiate(simd::planes signal, size_t count)
{
    const float power = simd::energy(signal, count) / static_cast<float>(count);
    const auto mean =
        std::complex(simd::sum(signal.re, count), simd::sum(signal.im, count)) /
        static_cast<float>(count);
    const float scale = power > 1e-36F ? 1 / power : 0;
    for (size_t i = 0; i + 1 < count; i++)
        simd::store(signal,
                    i,
                    (simd::load(signal, i) - mean) *
                        std::conj(simd::load(signal, i + 1) - mean) * scale);
    simd::store(signal, count - 1, 0);
}

} // namespace

template <class T>
class lag_finder<T>::search
{
public:
    search(int64_t num_taps, int64_t max_lag, size_t max_count)
        : d_num_taps(num_taps),
          d_max_count(max_count),
          d_input(max_count, is_complex<T>),
          d_desired(max_count, is_complex<T>),
          d_profile(max_lag, max_count, is_complex<T>)
    {
    }

    std::optional<lag_estimate>
    find(const T* input, const T* desired, size_t count, std::optional<int64_t> present)
    {
        check_count(
            "count", static_cast<int64_t>(count), 0, static_cast<int64_t>(d_max_count));
        if (count < min_count)
            return {};
        for (const bool differential : { false, true }) {
            if (differential && !is_complex<T>)
                break;
            load(input, count, differential, d_input.view());
            load(desired, count, differential, d_desired.view());
            if (const auto peak =
                    d_profile.measure(d_input.view(), d_desired.view(), count))
                return place(*peak, present);
        }
        return {};
    }

private:
    int64_t d_num_taps;
    size_t d_max_count;
    simd::plane_buffer d_input;
    simd::plane_buffer d_desired;
    lag_profile d_profile;

    static void load(const T* samples, size_t count, bool differential, simd::planes to)
    {
        simd::split(as_floats(samples), count, to);
        simd::for_each_beyond(
            samples, count, max_magnitude, [to](size_t i) { simd::store(to, i, 0); });
        if (differential)
            differentiate(to, count);
    }

    lag_estimate place(int64_t peak, std::optional<int64_t> present) const
    {
        if (present) {
            const auto here = d_profile.strongest(*present, *present + d_num_taps - 1);
            if (here && d_profile.size(*here) >= least_to_stay * d_profile.size(peak))
                peak = *here;
        }
        const auto [first, last] = spread_around(peak);
        if (present && first >= *present && last < *present + d_num_taps)
            return { peak, *present };
        return { peak, first - (d_num_taps - 1 - (last - first)) / 2 };
    }

    /// The first and last of the paths that fit the taps together, strongest first.
    std::pair<int64_t, int64_t> spread_around(int64_t peak) const
    {
        int64_t first = peak;
        int64_t last = peak;
        while (true) {
            const auto before = d_profile.strongest(last - d_num_taps + 1, first - 1);
            const auto after = d_profile.strongest(last + 1, first + d_num_taps - 1);
            const float before_size = before ? d_profile.size(*before) : 0;
            const float after_size = after ? d_profile.size(*after) : 0;
            if (std::max(before_size, after_size) < least_path * d_profile.size(peak))
                return { first, last };
            if (before_size > after_size)
                first = *before;
            else
                last = *after;
        }
    }
};

template <class T>
lag_finder<T>::lag_finder(int64_t num_taps, int64_t max_lag, size_t max_count)
{
    check_count("num_taps", num_taps, 1, max_taps);
    check_count("max_lag", max_lag, 1, largest_max_lag);
    check_count("max_count", static_cast<int64_t>(max_count), 0, 8 * largest_max_lag);
    d_search =
        std::make_unique<search>(num_taps, max_lag, std::max(max_count, min_count));
}

template <class T>
lag_finder<T>::~lag_finder() = default;

template <class T>
std::optional<lag_estimate> lag_finder<T>::find(const T* input,
                                                const T* desired,
                                                size_t count,
                                                std::optional<int64_t> present_delay)
{
    const simd::flush_denormals fast_arithmetic;
    return d_search->find(input, desired, count, present_delay);
}

template class lag_finder<float>;
template class lag_finder<std::complex<float>>;

} // namespace gr::sparsetap::kernel
