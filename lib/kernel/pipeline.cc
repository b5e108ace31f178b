// SPDX-License-Identifier: GPL-3.0-or-later
#include "pipeline.h"

#include "kernel/paths/paths.h"
#include "kernel/support/arguments.h"
#include "simd/arrays.h"
#include "simd/cache.h"
#include "simd/denormals.h"

#include <stdexcept>
#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// No estimate of a good sample comes near this, and its square still fits a float.
constexpr float max_estimate = 100 * max_magnitude;

/// A filter that cancels this ratio of powers is hearing its input.
constexpr double heard_ratio = 10;

/// In items: longer than memory takes to answer, and short against a usual call.
constexpr size_t fetch_distance = 512;

tracked_offsets tracked_by(const estimator_config& config, const adaptive_filter& filter)
{
    const bool unless_told = filter.is_self_tuned() && filter.shape().is_stream();
    const bool if_complex = unless_told && filter.shape().complex;
    return { config.track_dc.value_or(unless_told),
             config.track_carrier.value_or(if_complex),
             config.track_iq_imbalance.value_or(if_complex) };
}

} // namespace

template <class T>
pipeline<T>::pipeline(const estimator_config& config,
                      std::unique_ptr<adaptive_filter> filter)
    : d_filter(std::move(filter)),
      d_delay(config.delay),
      d_input_delays(
          shape().num_inputs,
          stream_delay<T>(std::max<int64_t>(config.delay, 0), shape().max_batch())),
      d_desired_delay(std::max<int64_t>(-config.delay, 0), shape().max_batch()),
      d_screen(shape()),
      d_trackers(tracked_by(config, *d_filter), shape()),
      d_carrier_was_asked_for(config.track_carrier.has_value()),
      d_meter(shape().num_taps),
      d_estimate(shape().max_batch()),
      d_all_taps(shape().all_taps())
{
    if (shape().is_stream()) {
        d_record.emplace(shape());
        channel_view::plan(shape());
    }
    if (shape().is_stream() && d_trackers.tracks_dc())
        d_input_dc.emplace(shape());
    if (shape().terms_per_input)
        d_distortion.emplace(shape(), d_trackers.tracks_dc());
    obey_doppler_limit();
}

/// A carrier offset is a Doppler shift of all paths.
template <class T>
void pipeline<T>::obey_doppler_limit()
{
    d_trackers.allow_carrier(d_carrier_was_asked_for || !d_filter->limits_doppler());
}

template <class T>
size_t pipeline<T>::batch_size(size_t available, bool wants_taps) const
{
    const size_t size = std::min({ available,
                                   shape().max_batch(),
                                   d_trackers.room(),
                                   d_meter.room(),
                                   d_input_dc ? d_input_dc->room() : SIZE_MAX,
                                   d_distortion ? d_distortion->room() : SIZE_MAX });
    if (wants_taps && d_trackers.is_rotating())
        return 1;
    const bool taps_change = wants_taps && d_adapting && !d_input_ended;
    return taps_change ? std::min(size, d_filter->items_until_update()) : size;
}

template <class T>
void pipeline<T>::process(const T* const* inputs,
                          const T* desired,
                          T* error,
                          size_t count,
                          T* estimate,
                          T* taps)
{
    const simd::flush_denormals fast_arithmetic;
    const size_t length = shape().linear_taps();
    for (size_t done = 0; done < count;) {
        const size_t size = batch_size(count - done, taps != nullptr);
        if (taps && size > 1) {
            T* first = taps + done * length;
            read_taps(first);
            for (size_t i = 1; i + 1 < size; i++)
                std::copy_n(first, length, first + i * length);
        }
        // Batches are too short for the processor to see that streams are read in order.
        if (const size_t ahead = done + fetch_distance;
            shape().is_stream() && ahead + size <= count) {
            simd::fetch_ahead(inputs[0] + ahead, size);
            simd::fetch_ahead(desired + ahead, size);
            simd::fetch_ahead(error + ahead, size);
        }
        process_batch(inputs, done, desired + done, error + done, size);
        if (estimate)
            std::copy_n(d_estimate.data(), size, estimate + done);
        done += size;
        if (taps)
            read_taps(taps + (done - 1) * length);
    }
}

template <class T>
void pipeline<T>::process_batch(
    const T* const* inputs, size_t first, const T* desired, T* error, size_t count)
{
    const size_t floats = count * shape().floats_per_value();
    std::array<const float*, max_inputs> delayed{};
    for (size_t i = 0; i < d_input_delays.size(); i++)
        delayed[i] = as_floats(
            d_input_delays[i].pass(inputs[i] + first * shape().input_length(), count));
    batch items = d_screen.pass(delayed.data(),
                                as_floats(d_desired_delay.pass(desired, count)),
                                count,
                                d_adapting && !d_input_ended);
    const float* received = items.desired;
    T* estimate = d_estimate.data();

    items.desired = as_floats(
        d_trackers.remove(items.inputs, reinterpret_cast<const T*>(received), count));
    items.derotated = d_trackers.is_rotating();
    items.steered = items.derotated && d_trackers.carrier().is_steered();
    const float desired_energy = simd::energy(items.desired, floats);
    if (d_distortion)
        d_distortion->extend(items);
    if (d_input_dc)
        d_input_dc->remove(items);
    if (d_record)
        d_record->push(items);
    d_filter->process(items, as_floats(estimate));
    simd::for_each_beyond(
        estimate, count, max_estimate, [=](size_t i) { estimate[i] = 0; });
    if (d_input_dc) {
        d_input_dc->learn_and_restore(items, estimate, *d_filter);
        d_trackers.set_taps_make_dc(d_input_dc->shows_mean());
    }
    d_trackers.carrier().note_turn(d_filter->take_turn());
    d_trackers.learn_and_restore(estimate, items.usable, count);
    const bool retuned = d_trackers.carrier().take_retune();
    if (retuned)
        d_filter->expect_change();

    simd::mix(1, { received }, -1, { as_floats(estimate) }, floats, { as_floats(error) });
    if (d_screen.any_desired_lost())
        for (size_t i = 0; i < count; i++)
            if (d_screen.desired_lost(i))
                error[i] = 0;
    if (d_input_ended)
        return;
    if (d_meter.room() == count)
        finish_block();
    const bool collapsed =
        d_meter.add(desired_energy, simd::energy(as_floats(error), floats), count);
    if (d_record && (retuned || (collapsed && d_adapting && !d_filter->channel_age())))
        d_record->mark_change();
    if (d_distortion)
        d_distortion->learn(items, d_meter.cancels(heard_ratio), *d_filter);
}

/// At the end of each of the meter's blocks.
template <class T>
void pipeline<T>::finish_block()
{
    if (d_record)
        d_record->end_block(d_meter.cancellation());
    d_trackers.set_noise_colour(d_filter->noise_colour());
    if (!d_trackers.tracks_carrier() || !d_adapting)
        return;
    carrier_loop& carrier = d_trackers.carrier();
    double turn = carrier.note_motion(d_filter->motion());
    if (d_trackers.is_rotating()) {
        d_filter->read_taps(as_floats(d_all_taps.data()));
        turn += carrier.note_path_turn(
            d_strongest.turn(d_all_taps, shape().linear_taps()), d_meter.block());
    }
    if (turn != 0)
        d_filter->hand_over_turn(turn);
}

template <class T>
void pipeline<T>::check_taps(const std::vector<T>& taps) const
{
    const char* wanted =
        shape().num_inputs > 1 ? "num_inputs times num_taps, " : "num_taps, ";
    if (taps.size() != shape().linear_taps())
        throw std::invalid_argument("taps has " + std::to_string(taps.size()) +
                                    " values but must have " + wanted +
                                    std::to_string(shape().linear_taps()));
    check_sizes("taps", taps, max_magnitude);
}

template <class T>
void pipeline<T>::apply(const command<T>& changes)
{
    d_filter->check(changes);
    if (changes.taps)
        check_taps(*changes.taps);

    d_filter->change(changes);
    obey_doppler_limit();
    if (changes.reset) {
        d_filter->reset();
        d_screen.reset();
        d_trackers.reset();
        d_strongest = {};
        if (d_input_dc)
            d_input_dc->reset();
        if (d_distortion)
            d_distortion->reset();
        d_meter.reset();
        if (d_record)
            d_record->reset();
    }
    if (changes.taps) {
        std::vector<T> taps = *changes.taps;
        d_trackers.to_filter_frame(taps.data(), taps.size());
        taps.resize(shape().all_taps());
        d_filter->write_taps(as_floats(taps.data()));
    }
    d_adapting = changes.adapt.value_or(d_adapting);
}

template <class T>
void pipeline<T>::expect_carrier(double offset)
{
    d_trackers.expect_carrier(offset);
}

template <class T>
void pipeline<T>::forget_window()
{
    d_filter->forget_window();
    d_screen.mark_gap();
    if (d_record)
        d_record->mark_gap();
}

template <class T>
void pipeline<T>::set_input_ended(bool ended)
{
    // If the input goes on, the padding is a gap in it.
    if (std::exchange(d_input_ended, ended) && !ended)
        forget_window();
}

template <class T>
void pipeline<T>::read_taps(T* taps) const
{
    d_filter->read_taps(as_floats(d_distortion ? d_all_taps.data() : taps));
    if (d_distortion)
        std::copy_n(d_all_taps.data(), shape().linear_taps(), taps);
    d_trackers.to_channel_frame(taps, shape().linear_taps());
}

template <class T>
readouts pipeline<T>::status() const
{
    std::vector<T> taps(shape().linear_taps());
    read_taps(taps.data());
    readouts values;
    values.noise_power = d_meter.error_power();
    values.cancellation_db = d_meter.cancellation_db();
    values.active_taps =
        std::count_if(taps.begin(), taps.end(), [](T tap) { return tap != T(0); });
    values.dc_offset = d_trackers.dc_offset();
    if (d_input_dc && !d_trackers.is_rotating())
        values.dc_offset += d_input_dc->unexplained(taps);
    values.carrier_offset = d_trackers.carrier_offset();
    values.carrier_phase = d_trackers.carrier_phase();
    values.bad_samples = bad_samples();
    return values;
}

template <class T>
channel_view pipeline<T>::view() const
{
    std::vector<T> taps(shape().linear_taps());
    read_taps(taps.data());
    channel_view view;
    view.taps.assign(taps.begin(), taps.end());
    view.state = { d_delay + d_bulk_delay.value_or(0),
                   d_bulk_delay.has_value(),
                   d_trackers.tracks_dc(),
                   d_trackers.tracks_carrier(),
                   d_distortion.has_value(),
                   d_trackers.carrier_offset(),
                   d_meter.error_power(),
                   d_meter.cancellation_db() };
    view.carrier_phase = d_trackers.carrier_phase();
    view.follows_carrier = d_trackers.is_rotating();
    if (d_record)
        view.samples = d_record->take(d_filter->channel_age().value_or(SIZE_MAX));
    else if (view.tap_noise = d_filter->tap_noise(); view.tap_noise == 0)
        view.tap_noise = tap_noise_from(view.taps, d_meter.cancellation_db());
    return view;
}

template <class T>
std::optional<distortion_view> pipeline<T>::distortion() const
{
    if (!d_distortion)
        return {};
    d_filter->read_taps(as_floats(d_all_taps.data()));
    return d_distortion->view({ d_all_taps.begin(), d_all_taps.end() });
}

template class pipeline<float>;
template class pipeline<std::complex<float>>;

} // namespace gr::sparsetap::kernel
