// SPDX-License-Identifier: GPL-3.0-or-later
#include "stray_search.h"

#include "kernel/alignment/tap_placement.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t least_room = 64;

/// A power of two, so that few transforms have to be planned.
size_t room_for(size_t rows)
{
    return simd::fft::power_of_two(std::max(least_room, rows));
}

std::vector<float> interleaved(simd::const_planes values, size_t count)
{
    std::vector<float> merged(values.im ? 2 * count : count);
    simd::merge(values, 1, count, merged.data());
    return merged;
}

} // namespace

stray_search::stray_search(const response_meter& streams, bool complex)
    : d_streams(streams),
      d_rows(streams.rows()),
      d_search({ room_for(d_rows), static_cast<size_t>(reach()), complex }),
      d_input(d_rows, complex),
      d_left(d_rows, complex)
{
}

void stray_search::plan(size_t max_rows, bool complex)
{
    simd::fft::plan_powers(2 * least_room, 2 * room_for(max_rows), complex);
}

std::optional<stray> stray_search::strongest(simd::const_planes left, bool conjugate)
{
    const auto same_kind = [this](simd::const_planes values) {
        return d_search.is_complex() ? values : simd::const_planes{ values.re };
    };
    simd::copy(same_kind(d_streams.input()), d_rows, d_input.view());
    simd::copy(same_kind(left), d_rows, d_left.view());
    if (float* imaginary = d_input.view().im; imaginary && conjugate)
        simd::scale(-1, { imaginary }, d_rows, { imaginary });

    const std::vector<float> input = interleaved(d_input.view(), d_rows);
    const std::vector<float> desired = interleaved(d_left.view(), d_rows);
    d_search.begin({ input.data(), desired.data(), d_rows, { -reach(), reach() }, 0 });
    const auto& found = d_search.finish();
    if (!found)
        return {};
    d_offset = found->offset;
    return measure(found->lag);
}

std::optional<stray> stray_search::strongest_outside(lag_range taps) const
{
    const lag_profile& profile = d_search.profile();
    int64_t within = taps.first;
    for (int64_t lag = taps.first; lag <= taps.last; lag++)
        within = profile.size(lag) > profile.size(within) ? lag : within;

    // Of a repeating input, only the period around the taps.
    const int64_t spare = period() - static_cast<int64_t>(taps.size());
    std::optional<int64_t> best;
    float highest = d_search.significant();
    for (int64_t lag = taps.first - spare / 2; lag <= taps.last + (spare + 1) / 2;
         lag++) {
        const float own = profile.size(lag) - side_lobe_reserve * profile.size(within) *
                                                  d_search.side_lobe(lag - within);
        if (own > highest && !taps.holds(lag)) {
            highest = own;
            best = lag;
        }
    }
    return best ? std::optional(measure(*best)) : std::nullopt;
}

lag_range stray_search::spread_around(const stray& one, double least_energy) const
{
    return tap_placement(std::min(reach(), period() / 2))
        .spread_around(d_search,
                       one.lag,
                       static_cast<float>(std::sqrt(least_energy / one.energy)),
                       { one.lag, one.lag });
}

/// Or a distance that covers all lags, if the input does not repeat.
int64_t stray_search::period() const
{
    constexpr float same = 0.7F;
    int64_t distance = 1;
    while (d_search.side_lobe(distance) > same / 2)
        distance++;
    for (; distance <= reach(); distance++) {
        const float overlap =
            1 - static_cast<float>(distance) / static_cast<float>(d_rows);
        if (d_search.side_lobe(distance) >
            std::max(same * overlap, d_search.side_lobe(distance + 1)))
            return distance;
    }
    return 3 * reach();
}

stray stray_search::measure(int64_t lag) const
{
    const size_t count = d_rows - std::abs(lag);
    const simd::const_planes input = d_input.view() + std::max<int64_t>(-lag, 0);
    const simd::const_planes left = d_left.view() + std::max<int64_t>(lag, 0);
    const std::complex<double> back = std::polar(1.0, -2 * M_PI * d_offset);
    std::complex<double> turn = 1;
    std::complex<double> sum;
    for (size_t i = 0; i < count; i++, turn *= back)
        sum += turn * std::complex<double>(simd::load(left, i) *
                                           std::conj(simd::load(input, i)));
    const double shared = simd::energy(input, count);
    return { lag,
             d_offset,
             shared > 0 ? std::norm(sum / shared) * simd::energy(d_input.view(), d_rows)
                        : 0 };
}

} // namespace gr::sparsetap::kernel
