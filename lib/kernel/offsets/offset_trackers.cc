// SPDX-License-Identifier: GPL-3.0-or-later
#include "offset_trackers.h"

#include "kernel/support/scalars.h"
#include "simd/arrays.h"
#include "simd/eight.h"
#include "simd/interleaved.h"
#include "simd/spectra.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

using complex = std::complex<float>;

/// An estimate with this many times the error's power shows that the carrier is held.
constexpr double locked = 10;
constexpr double max_energy = 1e38;
/// An estimate this far below its usual share, over so many samples, is between bursts.
constexpr double gap = 1.0 / 16;
constexpr double share_memory = 65536;

struct block_sums {
    std::complex<double> error; ///< in the frame of the desired stream
    double quadrature;          ///< of the error against the estimate
    double estimate_energy;
    double error_energy;
    double count;
};

/// Blocks are whole vectors.
template <class T>
SPARSETAP_VECTORISED block_sums sum_block(
    const T* desired, const T* estimate, const T* turn, const float* usable, size_t n)
{
    using simd::eight;
    eight turned{};
    eight crossed{};
    eight estimate_energy{};
    eight error_energy{};
    for (size_t i = 0; i < n; i += sizeof(eight) / sizeof(T)) {
        eight error;
        eight guess;
        eight counts;
        simd::load(desired + i, error);
        simd::load(estimate + i, guess);
        if constexpr (is_complex<T>)
            counts = eight{ usable[i],     usable[i],     usable[i + 1], usable[i + 1],
                            usable[i + 2], usable[i + 2], usable[i + 3], usable[i + 3] };
        else
            simd::load(usable + i, counts);
        error = (error - guess) * counts;
        estimate_energy += counts * guess * guess;
        error_energy += error * error;
        if constexpr (is_complex<T>) {
            simd::multiply_pairs<true>(guess, error, guess);
            crossed += guess;
            simd::load(turn + i, guess);
            simd::multiply_pairs<false>(guess, error, error);
        }
        turned += error;
    }
    return { is_complex<T> ? simd::total_of_pairs(turned) : simd::total(turned),
             simd::total_of_pairs(crossed).imag(),
             simd::total(estimate_energy),
             simd::total(error_energy),
             simd::sum(usable, n) };
}

template <class T>
SPARSETAP_VECTORISED void add_constant(const T* in, T constant, size_t count, T* out)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        out[i] = in[i] + constant;
}

} // namespace

template <class T>
offset_trackers<T>::offset_trackers(bool track_dc,
                                    bool track_carrier,
                                    std::vector<carrier_search> searches)
    : d_track_dc(track_dc),
      d_track_carrier(track_carrier),
      d_searches(std::move(searches))
{
    for (carrier_search& search : d_searches)
        search.reset();
    d_turn.fill(1);
}

template <class T>
const T*
offset_trackers<T>::remove(const float* const* inputs, const T* desired, size_t count)
{
    if (!enabled())
        return desired;
    for (size_t s = 0; s < d_searches.size(); s++)
        d_searches[s].add(inputs[s], as_floats(desired), count);
    T* corrected = &d_desired[d_filled];
    add_constant(desired, -narrow<T>(d_dc), count, corrected);
    if constexpr (is_complex<T>)
        if (is_rotating())
            simd::spectra::cross(&d_turn[d_filled], corrected, count, corrected);
    return corrected;
}

template <class T>
void offset_trackers<T>::learn_and_restore(T* estimate, const float* usable, size_t count)
{
    if (!enabled())
        return;
    std::copy_n(estimate, count, &d_estimate[d_filled]);
    std::copy_n(usable, count, &d_usable[d_filled]);
    if constexpr (is_complex<T>)
        if (is_rotating())
            simd::spectra::product(&d_turn[d_filled], estimate, count, estimate);
    add_constant(estimate, narrow<T>(d_dc), count, estimate);
    d_filled += count;
    if (d_filled == d_block)
        finish_block();
}

template <class T>
void offset_trackers<T>::finish_block()
{
    const auto sum = [this] {
        return sum_block(
            d_desired.data(), d_estimate.data(), d_turn.data(), d_usable.data(), d_block);
    };
    block_sums sums = sum();
    d_phase += d_frequency * static_cast<double>(d_block);
    if (d_track_dc && sums.count > 0)
        correct_dc(sums.error / sums.count);
    if (d_track_carrier && d_noise_colour != 0.0F) {
        whiten_block();
        sums = sum();
    }
    // With the error's energy in the divisor the loop coasts through idling and jamming.
    const double energy = sums.estimate_energy + sums.error_energy;
    if (d_track_carrier && !is_held() && energy > 0 && std::isfinite(energy))
        correct_carrier(sums.quadrature / energy, sums.estimate_energy / energy);
    if (!d_searches.empty())
        search_if_lost(sums.estimate_energy, sums.error_energy);

    d_filled = 0;
    d_block = std::min(d_track_dc ? d_dc_gear.block() : loop_gear::max_block,
                       d_track_carrier && !is_held() ? d_carrier_gear.block() : SIZE_MAX);
    if (is_rotating())
        prepare_turns();
}

template <class T>
void offset_trackers<T>::whiten_block()
{
    if constexpr (is_complex<T>) {
        for (block_of<T>* values : { &d_desired, &d_estimate }) {
            const block_of<T> before = *values;
            simd::add_scaled(
                -d_noise_colour, before.data(), d_block - 1, values->data() + 1);
        }
    }
    for (size_t i = d_block - 1; i > 0; i--)
        d_usable[i] *= d_usable[i - 1];
    d_usable[0] = 0;
}

template <class T>
void offset_trackers<T>::correct_dc(std::complex<double> mean_error)
{
    const auto [error, bias] = d_dc_gear.observe(mean_error, d_block);
    // Twice the gain of a plain mean: the early, poor blocks then fade quadratically.
    const double gain = 2 * static_cast<double>(d_block) / d_dc_gear.memory();
    if (d_dc_gear.engaged())
        d_dc += bias != 0.0 ? bias : gain * error;
}

/// `share` is the estimate's, of its energy and the error's.
template <class T>
void offset_trackers<T>::correct_carrier(double phase_error, double share)
{
    const auto block = static_cast<double>(d_block);
    d_usual_share = std::max(share, d_usual_share * (1 - block / share_memory));
    if (share < gap * d_usual_share) {
        d_line.add_gap(block);
        return;
    }
    const double turn = std::exchange(d_filter_turn, 0);
    const auto reading = d_carrier_gear.observe(phase_error, d_block);
    const double memory = d_carrier_gear.memory();
    d_was_pulled |= reading.bias != 0.0;
    if (reading.bias != 0.0)
        d_line = line_fit(memory);
    else
        d_line.add(block, memory);
    if (!d_carrier_gear.engaged())
        return;
    const double errors = block * reading.error.real();
    d_phase += d_line.value_gain() * errors;
    d_frequency += d_line.slope_gain() * errors + 1.5 * turn / memory;
}

template <class T>
void offset_trackers<T>::note_path_turn(double angle, size_t interval)
{
    // The filter needs some intervals to follow a new frequency.
    constexpr double least_intervals = 8;
    if (!is_held())
        d_frequency += angle / std::max(least_intervals * static_cast<double>(interval),
                                        d_carrier_gear.memory());
}

template <class T>
void offset_trackers<T>::restart_carrier_loop()
{
    d_carrier_gear.engage();
    d_line = line_fit(d_carrier_gear.memory());
}

template <class T>
void offset_trackers<T>::search_if_lost(double estimate, double error)
{
    const double keep = 1 - static_cast<double>(d_block) / loop_gear::max_block;
    d_recent_estimate = keep * d_recent_estimate + std::min(estimate, max_energy);
    d_recent_error = keep * d_recent_error + std::min(error, max_energy);
    // Once the filter has caught up with a change, the search must not judge a record of
    // it.
    if (estimate > locked * locked * error)
        d_recent_error = std::min(d_recent_error, error);
    // A block without usable samples is a break in the record.
    const bool is_lost = error > 0 && d_recent_estimate <= locked * d_recent_error;
    // Pulled by an estimate that cancelled nothing, the loop may have gone anywhere.
    if (error > 0 && !is_lost && std::exchange(d_was_pulled, false) && d_was_lost)
        restart_carrier_loop();
    d_was_lost = is_lost;
    for (carrier_search& search : d_searches) {
        const bool was_chirp = search.input_is_chirp();
        const auto found = search.improve(carrier_offset(), is_lost, d_recent_error);
        // So far the loop has followed the channel's phase along the band.
        if (search.input_is_chirp() && !was_chirp)
            d_retuned |= std::exchange(d_frequency, 0) != 0;
        if (!found)
            continue;
        d_frequency = 2 * M_PI * found->offset;
        d_retuned |= found->voids_taps;
        restart_carrier_loop();
    }
}

template <class T>
bool offset_trackers<T>::is_held() const
{
    return !d_searches.empty() && d_searches[0].input_is_chirp();
}

template <class T>
void offset_trackers<T>::prepare_turns()
{
    d_phase = std::remainder(d_phase, 2 * M_PI);
    // Doubling keeps the rounding errors of the products from piling up.
    d_turn[0] = narrow<T>(std::polar(1.0, d_phase));
    std::complex<double> leap = std::polar(1.0, d_frequency);
    for (size_t known = 1; known < d_block; known *= 2, leap *= leap) {
        const T factor = narrow<T>(leap);
        for (size_t i = 0; i < known; i++)
            d_turn[known + i] = d_turn[i] * factor;
    }
}

template <class T>
void offset_trackers<T>::turn(T* taps, size_t count, double direction) const
{
    if (!is_rotating())
        return;
    const T factor = direction > 0 ? d_turn[d_filled] : conjugate(d_turn[d_filled]);
    for (size_t k = 0; k < count; k++)
        taps[k] *= factor;
}

template <class T>
void offset_trackers<T>::to_channel_frame(T* taps, size_t count) const
{
    turn(taps, count, 1);
}

template <class T>
void offset_trackers<T>::to_filter_frame(T* taps, size_t count) const
{
    turn(taps, count, -1);
}

template class offset_trackers<float>;
template class offset_trackers<complex>;

} // namespace gr::sparsetap::kernel
