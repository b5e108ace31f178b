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

/// One block in so many is watched, once nothing has happened for long. Each further
/// block that is skipped takes this many watched samples, a few times the gears' reach.
constexpr size_t calm_blocks = 8;
constexpr size_t calm_samples = 4096;

struct block_sums {
    std::complex<double> error;    ///< in the frame of the desired stream
    std::complex<double> mirrored; ///< the error times the estimate, in that frame
    double quadrature;             ///< of the error against the estimate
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
    eight mirrored{};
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
            eight product;
            simd::multiply_pairs<true>(guess, error, product);
            crossed += product;
            simd::load(turn + i, product);
            simd::multiply_pairs<false>(product, error, error);
            simd::multiply_pairs<false>(product, guess, guess);
            simd::multiply_pairs<false>(guess, error, product);
            mirrored += product;
        }
        turned += error;
    }
    return { is_complex<T> ? simd::total_of_pairs(turned) : simd::total(turned),
             simd::total_of_pairs(mirrored),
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

/// values = scale (values + image conj(values))
SPARSETAP_VECTORISED void
add_image(complex image, float scale, size_t count, complex* values)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        values[i] = scale * (values[i] + image * std::conj(values[i]));
}

std::vector<carrier_search> searches_for(const tracked_offsets& tracked,
                                         const filter_shape& shape)
{
    std::vector<carrier_search> searches;
    while (tracked.carrier && shape.is_stream() && searches.size() < shape.num_inputs)
        searches.emplace_back(shape.num_taps);
    return searches;
}

} // namespace

template <class T>
offset_trackers<T>::offset_trackers(const tracked_offsets& tracked,
                                    const filter_shape& shape)
    : d_tracked(tracked),
      d_filter_has_image(shape.terms_per_input > 0),
      d_carrier(searches_for(tracked, shape)),
      d_desired(std::max(shape.max_batch(), loop_gear::max_block))
{
    d_turn.fill(1);
}

template <class T>
void offset_trackers<T>::reset()
{
    d_dc = d_image = {};
    d_carrier.reset();
    d_is_rotating = d_taps_make_dc = false;
    d_noise_colour = 0;
    d_block = loop_gear::min_block;
    d_filled = d_unwatched = d_calm = 0;
    d_turn.fill(1);
}

template <class T>
void offset_trackers<T>::expect_carrier(double offset)
{
    if (!tracks_carrier() || d_is_rotating || d_filled + d_unwatched > 0)
        return;
    d_carrier.expect(offset);
    plan_next_block(false);
}

template <class T>
size_t offset_trackers<T>::room() const
{
    if (!enabled())
        return SIZE_MAX;
    return d_unwatched > 0 ? d_unwatched : d_block - d_filled;
}

template <class T>
const T*
offset_trackers<T>::remove(const float* const* inputs, const T* desired, size_t count)
{
    if (tracks_carrier())
        d_carrier.listen(inputs, as_floats(desired), count);
    if (!enabled() || (d_unwatched > 0 && !d_dc.engaged() && !d_image.engaged()))
        return desired;
    T* corrected = &d_desired[d_filled];
    add_constant(desired, -narrow<T>(d_dc.value()), count, corrected);
    if constexpr (is_complex<T>) {
        if (d_image.engaged())
            add_image(-image(), 1 / (1 - std::norm(image())), count, corrected);
        if (is_rotating())
            simd::spectra::cross(&d_turn[d_filled], corrected, count, corrected);
        if (d_unwatched == 0 && d_tracked.iq_imbalance)
            std::copy_n(inputs[0], 2 * count, as_floats(&d_input[d_filled]));
    }
    return corrected;
}

template <class T>
void offset_trackers<T>::learn_and_restore(T* estimate, const float* usable, size_t count)
{
    if (!enabled())
        return;
    if (d_unwatched == 0) {
        std::copy_n(estimate, count, &d_estimate[d_filled]);
        std::copy_n(usable, count, &d_usable[d_filled]);
    }
    if constexpr (is_complex<T>) {
        if (is_rotating())
            simd::spectra::product(&d_turn[d_filled], estimate, count, estimate);
        if (d_image.engaged())
            add_image(image(), 1, count, estimate);
    }
    if (d_dc.engaged())
        add_constant(estimate, narrow<T>(d_dc.value()), count, estimate);
    if (d_unwatched > 0)
        d_unwatched -= count;
    else if ((d_filled += count) == d_block)
        finish_block();
}

/// The loop must not fight taps that can make the image themselves. With the distortion
/// terms they can, unless the carrier turns. From a real input they can, unless it turns
/// faster than they follow.
template <class T>
bool offset_trackers<T>::shows_image() const
{
    const T squares = simd::dot_product(d_input.data(), d_input.data(), d_block);
    if (2 * std::abs(squares) > simd::energy(as_floats(d_input.data()), 2 * d_block))
        return std::abs(carrier_offset()) * loop_gear::min_memory > 1;
    return is_rotating() || !d_filter_has_image;
}

template <class T>
void offset_trackers<T>::finish_block()
{
    const auto sum = [this] {
        return sum_block(
            d_desired.data(), d_estimate.data(), d_turn.data(), d_usable.data(), d_block);
    };
    block_sums sums = sum();
    const double error = sums.error_energy / std::max(sums.count, 1.0);
    bool is_calm = error <= 2 * std::exchange(d_last_error, error);
    if (!follows_dc())
        d_dc.drop_unless_settled();
    else if (sums.count > 0)
        is_calm &= !d_dc.correct(sums.error / sums.count, d_block);
    if (d_tracked.iq_imbalance && std::isfinite(sums.estimate_energy) &&
        sums.estimate_energy > locked_ratio * sums.error_energy && shows_image())
        is_calm &= !d_image.correct(sums.mirrored / sums.estimate_energy, d_block);
    // No receiver is that poor, so the loop has followed something else.
    if (std::norm(d_image.value()) * locked_ratio > 1)
        d_image = {};
    if (tracks_carrier()) {
        if (d_noise_colour != 0.0F) {
            whiten_block();
            sums = sum();
        }
        d_carrier.finish_block(
            { sums.estimate_energy, sums.error_energy, sums.quadrature }, d_block);
    }
    plan_next_block(is_calm);
}

template <class T>
void offset_trackers<T>::plan_next_block(bool is_calm)
{
    d_calm = is_calm ? d_calm + d_block : 0;
    d_filled = 0;
    d_block = std::min({ follows_dc() ? d_dc.block() : loop_gear::max_block,
                         d_image.engaged() ? d_image.block() : SIZE_MAX,
                         tracks_carrier() ? d_carrier.block() : SIZE_MAX });
    if (!tracks_carrier() || d_carrier.is_idle())
        d_unwatched = std::min(d_calm / calm_samples, calm_blocks - 1) * d_block;
    d_is_rotating = d_carrier.engaged();
    if (d_is_rotating)
        prepare_turns();
}

template <class T>
void offset_trackers<T>::whiten_block()
{
    if constexpr (is_complex<T>) {
        for (T* values : { d_desired.data(), d_estimate.data() }) {
            block_of<T> before;
            std::copy_n(values, d_block, before.data());
            simd::add_scaled(-d_noise_colour, before.data(), d_block - 1, values + 1);
        }
    }
    for (size_t i = d_block - 1; i > 0; i--)
        d_usable[i] *= d_usable[i - 1];
    d_usable[0] = 0;
}

template <class T>
void offset_trackers<T>::prepare_turns()
{
    // Doubling keeps the rounding errors of the products from piling up.
    d_turn[0] = narrow<T>(std::polar(1.0, d_carrier.phase()));
    std::complex<double> leap = std::polar(1.0, d_carrier.frequency());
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
