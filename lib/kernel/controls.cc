// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/controls.h>

#include "kernel/support/arguments.h"
#include "pipeline.h"

namespace gr::sparsetap::kernel {
namespace {

template <class T, class Field, class Owner, class Value>
command<T> only(Field Owner::*field, const Value& value)
{
    command<T> changes;
    changes.*field = value;
    return changes;
}

} // namespace

template <class T>
controls<T>::controls(std::unique_ptr<pipeline<T>> pipeline)
    : d_pipeline(std::move(pipeline))
{
}

template <class T>
controls<T>::~controls() = default;

template <class T>
std::unique_lock<std::mutex> controls<T>::take_turn() const
{
    const std::lock_guard<std::mutex> queue(d_locks->turnstile);
    return std::unique_lock<std::mutex>(d_locks->pipeline);
}

template <class T>
void controls<T>::process(
    const T* input, const T* desired, T* error, size_t count, T* estimate, T* taps)
{
    std::array<const T*, max_inputs> inputs{};
    for (size_t i = 0; i < num_inputs(); i++)
        inputs[i] = input + i * count;
    process_inputs(inputs.data(), desired, error, count, estimate, taps);
}

template <class T>
void controls<T>::process_inputs(const T* const* inputs,
                                 const T* desired,
                                 T* error,
                                 size_t count,
                                 T* estimate,
                                 T* taps)
{
    const auto turn = take_turn();
    d_pipeline->process(inputs, desired, error, count, estimate, taps);
}

template <class T>
size_t controls<T>::num_inputs() const
{
    return d_pipeline->shape().num_inputs;
}

template <class T>
size_t controls<T>::num_taps() const
{
    return d_pipeline->shape().num_taps;
}

template <class T>
input_kind controls<T>::input() const
{
    return d_pipeline->shape().input;
}

template <class T>
size_t controls<T>::input_length() const
{
    return d_pipeline->shape().input_length();
}

template <class T>
std::vector<T> controls<T>::taps() const
{
    std::vector<T> values(d_pipeline->shape().linear_taps());
    const auto turn = take_turn();
    d_pipeline->read_taps(values.data());
    return values;
}

template <class T>
channel_view controls<T>::view() const
{
    const auto turn = take_turn();
    return d_pipeline->view();
}

template <class T>
std::vector<path> controls<T>::paths() const
{
    return view().figures().paths;
}

template <class T>
double controls<T>::mean_delay() const
{
    return view().figures().mean_delay;
}

template <class T>
double controls<T>::delay_spread() const
{
    return view().figures().delay_spread;
}

template <class T>
double controls<T>::delay_resolution() const
{
    return view().figures().delay_resolution;
}

template <class T>
std::vector<std::complex<float>> controls<T>::frequency_response() const
{
    return view().frequency_response();
}

template <class T>
double controls<T>::distortion_db() const
{
    std::optional<distortion_view> distortion;
    {
        const auto turn = take_turn();
        distortion = d_pipeline->distortion();
    }
    return distortion ? distortion->level_db() : NAN;
}

template <class T>
std::vector<std::string> controls<T>::warnings() const
{
    std::vector<warning> found;
    view().figures(&found);
    std::vector<std::string> texts;
    texts.reserve(found.size());
    for (warning& each : found)
        texts.push_back(std::move(each.text));
    return texts;
}

template <class T>
snapshot<T> controls<T>::take_snapshot(bool with_channel, bool with_warnings) const
{
    snapshot<T> now{ std::vector<T>(d_pipeline->shape().linear_taps()), {}, {} };
    std::optional<channel_view> channel;
    std::optional<distortion_view> distortion;
    {
        const auto turn = take_turn();
        d_pipeline->read_taps(now.taps.data());
        now.status = d_pipeline->status();
        if (with_channel || with_warnings) {
            channel = d_pipeline->view();
            distortion = d_pipeline->distortion();
        }
    }
    if (channel) {
        now.channel = channel->figures(with_warnings ? &now.warnings : nullptr);
        channel->add_response(now.channel);
    }
    if (distortion)
        now.channel.distortion_db = distortion->level_db();
    return now;
}

template <class T>
readouts controls<T>::status() const
{
    const auto turn = take_turn();
    return d_pipeline->status();
}

template <class T>
T controls<T>::dc_offset() const
{
    if constexpr (is_complex<T>)
        return status().dc_offset;
    else
        return status().dc_offset.real();
}

template <class T>
uint64_t controls<T>::bad_samples() const
{
    const auto turn = take_turn();
    return d_pipeline->bad_samples();
}

template <class T>
bool controls<T>::adapt() const
{
    const auto turn = take_turn();
    return d_pipeline->adapting();
}

template <class T>
void controls<T>::apply(const command<T>& changes)
{
    const auto turn = take_turn();
    d_pipeline->apply(changes);
}

template <class T>
void controls<T>::forget_window()
{
    const auto turn = take_turn();
    d_pipeline->forget_window();
}

template <class T>
void controls<T>::set_input_ended(bool ended)
{
    const auto turn = take_turn();
    d_pipeline->set_input_ended(ended);
}

template <class T>
void controls<T>::include_bulk_delay(int64_t delay)
{
    const auto turn = take_turn();
    d_pipeline->include_bulk_delay(delay);
}

template <class T>
void controls<T>::expect_carrier(double offset)
{
    check_number("carrier_offset", offset, -0.5, 0.5, bounds::closed);
    const auto turn = take_turn();
    d_pipeline->expect_carrier(offset);
}

template <class T>
bool controls<T>::tracks_carrier() const
{
    const auto turn = take_turn();
    return d_pipeline->tracks_carrier();
}

template <class T>
void controls<T>::set_adapt(bool adapt)
{
    apply(only<T>(&command<T>::adapt, adapt));
}

template <class T>
void controls<T>::reset()
{
    apply(only<T>(&command<T>::reset, true));
}

template <class T>
void controls<T>::set_taps(const std::vector<T>& taps)
{
    apply(only<T>(&command<T>::taps, taps));
}

template <class T>
void controls<T>::set_step(double step)
{
    apply(only<T>(&settings::step, step));
}

template <class T>
void controls<T>::set_window(int64_t window)
{
    apply(only<T>(&settings::window, window));
}

template <class T>
void controls<T>::set_update_interval(int64_t update_interval)
{
    apply(only<T>(&settings::update_interval, update_interval));
}

template <class T>
void controls<T>::set_radius(double radius)
{
    apply(only<T>(&settings::radius, radius));
}

template <class T>
void controls<T>::set_slab_width(double slab_width)
{
    apply(only<T>(&settings::slab_width, slab_width));
}

template <class T>
void controls<T>::set_max_doppler(double max_doppler)
{
    apply(only<T>(&settings::max_doppler, max_doppler));
}

template class controls<float>;
template class controls<std::complex<float>>;

} // namespace gr::sparsetap::kernel
