// SPDX-License-Identifier: GPL-3.0-or-later
#include "lag_search.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t min_count = 64;
/// Weaker peaks, against the strongest, may be side lobes; they do not move the taps.
constexpr float least_path = 0.1F;
/// A repeating input has many equal peaks. Stay with one that is at least this strong.
constexpr float least_to_stay = 0.5F;

} // namespace

lag_search::lag_search(int64_t num_taps, int64_t max_lag, size_t max_count, bool complex)
    : d_num_taps(num_taps),
      d_input(max_count, complex),
      d_desired(max_count, complex),
      d_profile(max_lag, std::max(max_count, min_count), complex)
{
}

void lag_search::begin(const float* input,
                       const float* desired,
                       size_t count,
                       std::optional<int64_t> present_delay)
{
    d_given_input = input;
    d_given_desired = desired;
    d_count = count;
    d_points = d_profile.begin(count);
    d_present = present_delay;
    d_next = count < min_count ? stage::done : stage::input;
    d_kind = correlation::plain;
    d_found.reset();
}

size_t lag_search::step()
{
    switch (d_next) {
    case stage::input:
        load_record(d_given_input, d_count, d_kind, d_input.view());
        d_profile.take_input(d_input.view());
        d_next = stage::desired;
        return d_points;
    case stage::desired:
        load_record(d_given_desired, d_count, d_kind, d_desired.view());
        d_profile.take_desired(d_desired.view());
        d_next = stage::correlation;
        return d_points;
    case stage::correlation:
        d_peak = d_profile.correlate();
        d_next = stage::test;
        return d_points;
    case stage::test:
        conclude();
        return 2 * d_points;
    default:
        return 0;
    }
}

void lag_search::conclude()
{
    d_next = stage::done;
    if (d_peak && d_profile.is_significant(*d_peak, d_input.view(), d_desired.view())) {
        d_found = place(*d_peak);
    } else if (d_kind == correlation::plain && d_input.view().im) {
        d_kind = correlation::differential;
        d_next = stage::input;
    }
}

std::optional<lag_estimate> lag_search::finish()
{
    while (!is_done())
        step();
    return d_found;
}

lag_estimate lag_search::place(int64_t peak) const
{
    const std::optional<int64_t> present = d_present;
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
std::pair<int64_t, int64_t> lag_search::spread_around(int64_t peak) const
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

} // namespace gr::sparsetap::kernel
