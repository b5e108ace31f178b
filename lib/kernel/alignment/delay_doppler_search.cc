// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_doppler_search.h"

#include "band_edges.h"
#include "kernel/support/chance.h"
#include "simd/arrays.h"
#include "simd/spectra.h"

#include <array>
#include <utility>

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t least_count = 64;
constexpr size_t shortest_transform = 512;
/// A transform this many times as long as the largest lag gives it to within 3 %.
constexpr size_t short_lengths = 8;
/// That chance gives a detection.
constexpr double false_alarm = 1e-8;
/// Between two shifts, a peak keeps this share of its size.
constexpr float between_shifts = 0.9F;
/// Between two lags as well, it keeps a little more than this.
constexpr float tie = 0.77F;
/// A repeating chirp matches at a row of shifts, and each moves its paths by a lag or a
/// few. So many of them are tried while a path crosses all lags.
constexpr size_t chirp_trials = 8;
constexpr std::array<int64_t, 4> beside_present{ 2, -2, 1, -1 };

std::vector<simd::fft> transforms_up_to(size_t size, bool complex)
{
    std::vector<simd::fft> all;
    do {
        size = all.emplace_back(size, complex, simd::bin_order::any).size() / 2;
    } while (size >= shortest_transform);
    return all;
}

/// After the first shift, keeps one in `stride` of each sign.
void thin_out(std::vector<int64_t>& shifts, size_t stride)
{
    std::array<size_t, 2> seen{};
    size_t kept = 1;
    for (size_t i = 1; i < shifts.size(); i++)
        if (seen[shifts[i] < 0]++ % stride == 0)
            shifts[kept++] = shifts[i];
    shifts.resize(kept);
}

} // namespace

delay_doppler_search::delay_doppler_search(const limits& most)
    : d_most(most),
      // Twice the samples keep the lags apart, and put a bin between the offsets.
      d_transforms(
          transforms_up_to(2 * std::max(most.max_count, least_count), most.complex)),
      d_input_values(most.max_count, most.complex),
      d_desired_values(d_input_values),
      d_input(d_transforms[0].make_spectrum()),
      d_desired(d_input),
      d_detail(most.complex ? d_input.size() : 0),
      d_product(d_input),
      d_structure(d_detail.size()),
      d_profile(2 * std::min(most.max_lag, most.max_count) + 1, most.complex),
      d_side_lobes(d_profile)
{
    d_shifts.reserve(most.max_trials + 3 + beside_present.size());
}

void delay_doppler_search::begin(const query& wanted)
{
    d_query = wanted;
    const auto reach = static_cast<int64_t>(
        std::min(d_most.max_lag, wanted.margin > 0 ? wanted.margin : wanted.count - 1));
    lag_range& lags = d_query.lags;
    lags = { std::max(lags.first, -reach), std::min(lags.last, reach) };

    for (simd::fft& each : d_transforms)
        if (each.size() >= 2 * wanted.count)
            d_fft = &each;
    const size_t enough = short_lengths * std::max(-lags.first, lags.last);
    for (d_short_fft = d_fft;
         d_short_fft->combs() > 1 && d_short_fft->size() >= 4 * enough;)
        d_short_fft += 2;
    // Within their capacity, so nothing is allocated.
    for (simd::spectrum* each : { &d_input, &d_desired, &d_product })
        each->resize(d_fft->bins());
    d_detail.resize(d_most.complex ? d_fft->bins() : 0);

    d_shifts.assign(1, shift_for(wanted.present_offset.value_or(0)));
    d_tried = d_scanned = 0;
    d_sweeps = sweeps::none;
    d_profiled.reset();
    d_found.reset();
    d_next = wanted.count < least_count ? nullptr : &self::take_input;
}

int64_t delay_doppler_search::shift_for(double offset) const
{
    return std::llround(std::remainder(offset, 1) * static_cast<double>(d_fft->size()));
}

const std::optional<delay_doppler_search::detection>& delay_doppler_search::finish()
{
    while (!is_done())
        step();
    return d_found;
}

bool delay_doppler_search::has_rivals() const
{
    return d_shifts.size() > beside_present.size() || input_is_chirp();
}

size_t delay_doppler_search::take_input()
{
    const simd::planes values = d_input_values.view();
    load_record(d_query.input, d_query.count, correlation::plain, values);
    normalise(values, d_query.count);
    d_fft->forward(values, 1, 0, d_query.count, d_input);
    if (d_most.complex)
        d_sweeps = sweeps_in(values, d_query.count);
    d_next = &self::take_input_structure;
    return d_fft->size();
}

size_t delay_doppler_search::take_input_structure()
{
    if (tries_offsets())
        d_structure.transform(*d_fft, d_input, d_detail);
    d_input_gains = flatten(*d_fft, d_input);
    d_next = &self::take_desired;
    return tries_offsets() ? d_fft->size() : 0;
}

size_t delay_doppler_search::take_desired()
{
    const simd::planes values = d_desired_values.view();
    const size_t margin = d_query.margin;
    const size_t count = d_query.count - 2 * margin;
    load_record(d_query.desired + margin * (d_most.complex ? 2 : 1),
                count,
                correlation::plain,
                values);
    normalise(values, count);
    d_fft->forward(values, 1, margin, count, d_desired);
    d_desired_gains = flatten(*d_fft, d_desired);
    d_next = tries_offsets() ? &self::take_desired_structure : &self::try_next;
    return d_fft->size();
}

size_t delay_doppler_search::take_desired_structure()
{
    d_structure.transform(*d_fft, d_desired, d_product);
    d_next = &self::match_structure;
    return d_fft->size();
}

size_t delay_doppler_search::match_structure()
{
    d_structure.match(
        *d_fft, d_detail, d_product, std::abs(shift_for(d_most.max_offset)));
    const bool has_all = d_structure.list(0, d_most.max_trials, d_shifts);
    if (!d_query.present_offset && !has_all && !input_is_chirp())
        prefer_band_edges();
    d_shifts.erase(std::remove(d_shifts.begin() + 1, d_shifts.end(), d_shifts[0]),
                   d_shifts.end());
    if (input_is_chirp())
        thin_out(d_shifts, std::max<size_t>(d_query.lags.size() / chirp_trials, 1));
    // Where other offsets fit as well, the present one must not lose for being a little
    // off.
    if (has_rivals())
        for (const int64_t step : beside_present)
            d_shifts.insert(d_shifts.begin() + 1, d_shifts[0] + step);
    d_next = has_all ? &self::try_next : &self::differentiate_input;
    return d_fft->size();
}

/// A Zadoff-Chu sequence fits each line of its spectrum, at some lag, and its peaks
/// hardly differ. The first trial wins such ties.
void delay_doppler_search::prefer_band_edges()
{
    const int64_t shift =
        shift_of_band(*d_fft, { d_input, d_input_gains }, { d_desired, d_desired_gains });
    if (shift == 0)
        return;
    const auto listed = static_cast<ptrdiff_t>(d_shifts.size());
    d_structure.list(shift, 2, d_shifts);
    d_shifts.resize(std::min<size_t>(d_shifts.size(), listed + 1));
    std::rotate(d_shifts.begin(), d_shifts.begin() + listed, d_shifts.end());
}

size_t delay_doppler_search::differentiate_input()
{
    flat_spectrum(*d_fft,
                  d_query.input,
                  d_query.count,
                  correlation::differential,
                  d_input_values.view(),
                  d_detail);
    d_next = &self::differentiate_desired;
    return d_fft->size();
}

size_t delay_doppler_search::differentiate_desired()
{
    flat_spectrum(*d_fft,
                  d_query.desired,
                  d_query.count,
                  correlation::differential,
                  d_input_values.view(),
                  d_product);
    d_next = &self::find_differential_lag;
    return d_fft->size();
}

size_t delay_doppler_search::find_differential_lag()
{
    d_fft->correlate(d_detail, d_product);
    d_profile.read(*d_fft, d_query.lags);
    d_next = &self::guess_offset_there;
    return d_fft->size();
}

/// At the right lag, desired times the conjugate input is a tone at the offset.
size_t delay_doppler_search::guess_offset_there()
{
    const int64_t lag = d_profile.peak();
    const size_t count = d_query.count - std::abs(lag);
    const auto load = [&](const float* samples, int64_t first, simd::planes values) {
        load_record(
            samples + 2 * std::max<int64_t>(first, 0), count, correlation::plain, values);
        normalise(values, count);
    };
    load(d_query.input, -lag, d_input_values.view());
    load(d_query.desired, lag, d_desired_values.view());
    demodulate(d_input_values.view(), count, d_desired_values.view());
    d_fft->forward(d_desired_values.view(), 1, 0, count, d_product);

    const size_t at =
        std::max_element(d_product.begin(),
                         d_product.end(),
                         [](auto a, auto b) { return std::norm(a) < std::norm(b); }) -
        d_product.begin();
    const size_t length = d_fft->bins_per_comb();
    const size_t bin = at % length * d_fft->combs() + d_fft->lowest_of(at / length);
    const double offset =
        std::remainder(static_cast<double>(bin) / static_cast<double>(d_fft->size()), 1);
    if (std::abs(offset) <= d_most.max_offset)
        d_shifts.push_back(shift_for(offset));
    d_next = &self::try_next;
    return d_fft->size();
}

size_t delay_doppler_search::correlate(int64_t shift, simd::fft& to_lags)
{
    if (d_profiled == shift)
        return 0;
    d_product.resize(to_lags.bins());
    d_fft->cross(d_input, d_desired, shift, d_product);
    to_lags.inverse(d_product);
    d_product.resize(d_fft->bins());
    d_profile.read(to_lags, d_query.lags);
    d_profiled = &to_lags == d_fft ? std::optional(shift) : std::nullopt;
    // A product costs a tenth of a transform.
    return d_fft->size() / 10 + to_lags.size();
}

size_t delay_doppler_search::try_next()
{
    const auto beyond = static_cast<int64_t>(d_tried - d_shifts.size());
    trial next;
    next.shift = beyond < 0 ? d_shifts[d_tried] : beyond % 2 ? -beyond - 1 : beyond + 2;
    const size_t points = correlate(next.shift, *d_short_fft);
    next.lag = d_profile.peak();
    next.size = std::sqrt(d_profile.energy_at(next.lag));
    next.onset = d_profile.first_reaching(d_profile.size(next.lag) / 2);

    // The paths of a chirp move with the offset, and then the earlier trial stays.
    const bool is_same = next.is_beside(d_best) || beyond >= 0;
    float handicap = !is_same ? tie : input_is_chirp() ? between_shifts : 1;
    // Nor must it win because the records overlap more at its lag.
    if (has_rivals() && d_query.margin == 0 && d_tried > 0) {
        const auto overlap = [&](const trial& of) {
            return static_cast<float>(static_cast<int64_t>(d_query.count) -
                                      std::abs(of.lag));
        };
        handicap *= std::clamp(overlap(d_best) / overlap(next), 0.5F, 1.0F);
    }
    // But a chirp's present offset gives way to a much smaller one that fits as well.
    const bool is_smaller = input_is_chirp() && !is_same && d_best.shift == d_shifts[0] &&
                            2 * std::abs(next.shift) < std::abs(d_best.shift) &&
                            next.size > between_shifts * d_best.size;
    if (d_tried == 0 || is_smaller)
        d_present_size = is_smaller ? 0 : next.size;
    if (d_tried == 0 || is_smaller || handicap * next.size > d_best.size)
        d_best = next;
    if (++d_tried == d_shifts.size() + d_scanned)
        d_next = &self::test_roughly;
    return points;
}

/// In variances, what chance gives no lag of any trial.
double delay_doppler_search::level_by_chance() const
{
    return chance_level(false_alarm / static_cast<double>(d_query.lags.size() * d_tried),
                        d_most.complex);
}

/// As if both streams were steady, and leniently.
size_t delay_doppler_search::test_roughly()
{
    const size_t points = correlate(d_best.shift, *d_fft);
    d_best.lag = d_profile.peak();
    d_best.size = std::sqrt(d_profile.energy_at(d_best.lag));
    d_energy = d_fft->energy(0, d_fft->size());
    const float peak = d_profile.size(d_best.lag);
    const double if_steady = d_energy / static_cast<double>(d_query.count);
    d_next = 3 * peak * peak > level_by_chance() * if_steady ? &self::take_input_envelope
                                                             : after_a_miss();
    return points;
}

/// Leaves a whitened stream's powers in the real plane, at unit sum.
void delay_doppler_search::envelope(const simd::spectrum& bins, simd::planes out)
{
    const size_t count = d_query.count;
    std::copy(bins.begin(), bins.end(), d_product.begin());
    d_fft->inverse(d_product);
    d_fft->read(0, count, out);
    simd::modulus(out, 1, count, out.re);
    simd::multiply(
        { out.re }, 1 / simd::energy(out.re, count), out.re, count, { out.re });
}

size_t delay_doppler_search::take_input_envelope()
{
    envelope(d_input, d_input_values.view());
    d_next = &self::test_by_envelopes;
    return d_fft->size();
}

/// By chance, the correlation at a lag has the variance that the two envelopes give it,
/// which covers bursts and spikes, times a factor for what colour is left.
size_t delay_doppler_search::test_by_envelopes()
{
    envelope(d_desired, d_desired_values.view());
    const int64_t lag = d_best.lag;
    const double variance =
        d_energy * simd::inner({ d_input_values.view().re + std::max<int64_t>(-lag, 0) },
                               { d_desired_values.view().re + std::max<int64_t>(lag, 0) },
                               d_query.count - std::abs(lag))
                       .real();
    d_chance = static_cast<float>(std::sqrt(variance));
    d_significant = static_cast<float>(std::sqrt(level_by_chance() * variance));
    d_below = d_above = NAN;
    if (d_profile.size(lag) > d_significant ||
        is_dense(std::max(variance, d_energy / static_cast<double>(d_query.count))))
        d_next = tries_offsets() ? &self::climb : &self::conclude;
    else
        d_next = after_a_miss();
    return d_fft->size();
}

delay_doppler_search::stage delay_doppler_search::after_a_miss()
{
    if (!tries_offsets() || d_scanned > 0)
        return nullptr;
    d_scanned = std::abs(shift_for(d_query.scanned_offset));
    return d_scanned > 0 ? &self::try_next : nullptr;
}

/// Whether many paths stand out together, though none does alone. The cube root of a mean
/// of squares is close to normal.
bool delay_doppler_search::is_dense(double variance)
{
    // Chance gives this once in 1e9.
    constexpr double z = 6;
    const auto lags = static_cast<double>(d_query.lags.size());
    const double excess = 3 * (std::cbrt(d_profile.energy() / lags / variance) - 1);
    if (!(excess * std::sqrt(lags) > z))
        return false;
    measure_side_lobes();
    const double alike =
        2 * d_side_lobes.energy() / d_side_lobes.size(0) / d_side_lobes.size(0) - 1;
    return excess * std::sqrt(lags / alike * parts(d_most.complex) / 2) > z;
}

void delay_doppler_search::measure_side_lobes()
{
    d_fft->cross(d_input, d_input, 0, d_product);
    d_fft->inverse(d_product);
    const size_t distances = std::min(d_query.lags.size(), d_query.count);
    d_side_lobes.read(*d_fft, { 0, static_cast<int64_t>(distances) - 1 });
}

/// Goes to the top of the strongest path's peak, one shift at a time.
size_t delay_doppler_search::climb()
{
    const bool is_below = std::isnan(d_below);
    const int64_t shift = d_best.shift + (is_below ? -1 : 1);
    const size_t points = correlate(shift, *d_fft);
    const float size = std::sqrt(d_profile.energy_at(d_best.lag));
    if (size > d_best.size) {
        (is_below ? d_above : d_below) = std::exchange(d_best.size, size);
        (is_below ? d_below : d_above) = NAN;
        d_best.shift = shift;
    } else {
        (is_below ? d_below : d_above) = size;
    }
    if (!std::isnan(d_below + d_above))
        d_next = &self::conclude;
    return points;
}

size_t delay_doppler_search::conclude()
{
    restore_channel(*d_fft,
                    d_input_gains,
                    d_desired_gains,
                    static_cast<double>(d_best.shift) /
                        static_cast<double>(d_fft->size()),
                    d_desired);
    d_profiled.reset();
    const size_t points = correlate(d_best.shift, *d_fft);
    const double bend = 2 * d_best.size - d_below - d_above;
    const double shift = static_cast<double>(d_best.shift) +
                         (bend > 0 ? (d_above - d_below) / (2 * bend) : 0);
    d_found = { d_profile.peak(),
                offset_is_open() ? d_query.present_offset.value_or(0)
                                 : shift / static_cast<double>(d_fft->size()),
                between_shifts * d_best.size > d_present_size + loose_z * d_chance };
    d_next = &self::add_side_lobes;
    return points;
}

size_t delay_doppler_search::add_side_lobes()
{
    measure_side_lobes();
    d_next = nullptr;
    return d_fft->size();
}

float delay_doppler_search::side_lobe(int64_t distance) const
{
    return d_side_lobes.size(std::abs(distance)) / d_side_lobes.size(0);
}

} // namespace gr::sparsetap::kernel
