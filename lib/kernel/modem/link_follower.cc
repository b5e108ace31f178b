// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_follower.h"

#include "kernel/support/interpolation.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// The time constant of both loops, in lengths of the response. A correction takes about
/// one of those to show in the taps, and then they need some more to follow it.
constexpr double loop_lengths = 12;

} // namespace

link_follower::link_follower(size_t rows, size_t response_length, bool may_resample)
    : d_length(response_length),
      d_may_resample(may_resample),
      d_rows(rows),
      d_factors(rows),
      d_last_response(response_length, true),
      d_slope(response_length, true)
{
}

void link_follower::begin(const received_samples& from, const origin& at)
{
    d_from = from;
    d_made = at.row;
    d_direction = at.direction;
    d_level = at.level;
    d_place = at.place;
    d_phase = at.phase;
    d_pace = 1;
    d_turn = 2 * M_PI * at.carrier_offset * at.direction;
    d_has_response = false;
    d_dc = 0;
    d_dc_rows = 0;
}

std::complex<float> link_follower::value_at(double place) const
{
    place -= static_cast<double>(d_from.first);
    const auto count = static_cast<double>(d_from.end - d_from.first);
    if (place < 0 || place > count - 1)
        return 0;
    if (!d_may_resample || place < interpolation::reach ||
        place >= count - interpolation::reach)
        return d_from.values[std::lround(place)];
    return std::complex<float>(
        interpolation::evaluate(interpolation::weights_at(place), d_from.values));
}

void link_follower::make_rows(size_t end)
{
    if (end <= d_made)
        return;
    std::complex<double> factor = std::polar(1.0 / d_level, -d_phase);
    const std::complex<double> step = std::polar(1.0, -d_turn);
    d_phase += d_turn * static_cast<double>(end - d_made);
    for (; d_made < end; d_made++) {
        d_rows[d_made] = value_at(d_place);
        d_factors[d_made] = std::complex<float>(factor);
        factor *= step;
        d_place += d_direction * d_pace;
    }
}

void link_follower::read(size_t first, size_t count, simd::planes to)
{
    make_rows(first + count);
    for (size_t j = 0; j < count; j++)
        simd::store(to, j, (d_rows[first + j] - d_dc) * d_factors[first + j]);
}

void link_follower::turn(size_t first, double angle)
{
    const std::complex<float> by(std::polar(1.0, angle));
    for (size_t row = first; row < d_made; row++)
        d_factors[row] *= by;
    d_phase -= angle;
}

double link_follower::place_of(size_t row) const
{
    return d_place - d_direction * d_pace * static_cast<double>(d_made - row);
}

void link_follower::steer(simd::const_planes response, size_t elapsed)
{
    const simd::planes last = d_last_response.view();
    const std::complex<float> common = simd::inner(response, last, d_length);
    if (std::exchange(d_has_response, true) && std::abs(common) > 0) {
        const double gain =
            1 / std::max(loop_lengths * static_cast<double>(d_length), 4.0 * elapsed);
        d_turn += gain * std::arg(common);
        if (d_may_resample && d_length > 2) {
            const simd::planes slope = d_slope.view();
            const size_t count = d_length - 2;
            simd::mix(0.5F, last + 2, -0.5F, last, count, slope);
            // A shift of a response that is off the band's middle also looks like a turn.
            const float energy = simd::energy(last + 1, count) + 1e-20F;
            simd::add_scaled(
                -simd::inner(slope, last + 1, count) / energy, last + 1, count, slope);
            const float shift =
                -(simd::inner(response + 1, slope, count) * std::conj(common)).real() /
                (std::abs(common) * simd::energy(slope, count) + 1e-20F);
            d_pace = std::clamp(d_pace + gain * std::clamp(shift, -1.0F, 1.0F),
                                1 - most_drift,
                                1 + most_drift);
        }
    }
    simd::copy(response, d_length, last);
}

void link_follower::learn_dc(size_t first, size_t count, simd::const_planes errors)
{
    std::complex<float> sum;
    for (size_t j = 0; j < count; j++)
        sum += simd::load(errors, j) * std::conj(d_factors[first + j]);
    d_dc_rows += count;
    d_dc += sum * d_level * (d_level / static_cast<float>(d_dc_rows + d_length));
}

} // namespace gr::sparsetap::kernel
