// SPDX-License-Identifier: GPL-3.0-or-later
#include "offset_trackers.h"

#include "kernel/support/scalars.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

using complex = std::complex<float>;

template <class T>
T narrow(std::complex<double> value)
{
    if constexpr (is_complex<T>)
        return T(value);
    else
        return static_cast<T>(value.real());
}

struct block_sums {
    std::complex<double> error; ///< in the frame of the desired stream
    double quadrature;          ///< of the error against the estimate
    double energy;              ///< of the estimate and the error
    double count;
};

template <class T>
SPARSETAP_VECTORISED block_sums sum_block(
    const T* desired, const T* estimate, const T* turn, const float* usable, size_t n)
{
    float re = 0;
    float im = 0;
    float quadrature = 0;
    float energy = 0;
    float count = 0;
#pragma omp simd reduction(+ : re, im, quadrature, energy, count)
    for (size_t i = 0; i < n; i++) {
        const T error = (desired[i] - estimate[i]) * usable[i];
        re += std::real(error * turn[i]);
        im += std::imag(error * turn[i]);
        quadrature += std::imag(error * conjugate(estimate[i]));
        energy += usable[i] * std::norm(estimate[i]) + std::norm(error);
        count += usable[i];
    }
    return { { re, im }, quadrature, energy, count };
}

} // namespace

template <class T>
offset_trackers<T>::offset_trackers(bool track_dc, bool track_carrier)
    : d_track_dc(track_dc), d_track_carrier(track_carrier)
{
    d_turn.fill(1);
}

template <class T>
const T* offset_trackers<T>::remove(const T* desired, size_t count)
{
    if (!enabled())
        return desired;
    const T dc = narrow<T>(d_dc);
    const T* turn = &d_turn[d_filled];
    T* corrected = &d_desired[d_filled];
    for (size_t i = 0; i < count; i++)
        corrected[i] = (desired[i] - dc) * conjugate(turn[i]);
    return corrected;
}

template <class T>
void offset_trackers<T>::learn_and_restore(T* estimate, const float* usable, size_t count)
{
    if (!enabled())
        return;
    std::copy_n(estimate, count, &d_estimate[d_filled]);
    std::copy_n(usable, count, &d_usable[d_filled]);
    const T dc = narrow<T>(d_dc);
    const T* turn = &d_turn[d_filled];
    for (size_t i = 0; i < count; i++)
        estimate[i] = estimate[i] * turn[i] + dc;
    d_filled += count;
    if (d_filled == d_block)
        finish_block();
}

template <class T>
void offset_trackers<T>::finish_block()
{
    const block_sums sums = sum_block(
        d_desired.data(), d_estimate.data(), d_turn.data(), d_usable.data(), d_block);
    d_phase += d_frequency * static_cast<double>(d_block);
    if (d_track_dc && sums.count > 0)
        correct_dc(sums.error / sums.count);
    // With the error's energy in the divisor the loop coasts through idling and jamming.
    if (d_track_carrier && sums.energy > 0 && std::isfinite(sums.energy))
        correct_carrier(sums.quadrature / sums.energy);

    d_filled = 0;
    d_block = std::min(d_track_dc ? d_dc_gear.block() : SIZE_MAX,
                       d_track_carrier ? d_carrier_gear.block() : SIZE_MAX);
    if (is_rotating())
        prepare_turns();
}

template <class T>
void offset_trackers<T>::correct_dc(std::complex<double> mean_error)
{
    const auto [error, lean] = d_dc_gear.observe(mean_error, d_block);
    // Twice the gain of a plain mean: the early, poor blocks then fade quadratically.
    const double gain = 2 * static_cast<double>(d_block) / d_dc_gear.memory();
    if (d_dc_gear.engaged())
        d_dc += lean != 0.0 ? lean : gain * error;
}

template <class T>
void offset_trackers<T>::correct_carrier(double phase_error)
{
    const double error = d_carrier_gear.observe(phase_error, d_block).error.real();
    if (!d_carrier_gear.engaged())
        return;
    // The gains of a least-squares line through the last `memory` samples of phase.
    const double memory = d_carrier_gear.memory();
    const double share = static_cast<double>(d_block) / memory;
    d_phase += 4 * share * error;
    d_frequency += 6 * share * error / memory;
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
