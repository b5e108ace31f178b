// SPDX-License-Identifier: GPL-3.0-or-later
#include "input_dc.h"

#include <numeric>
#include <utility>

namespace gr::sparsetap::kernel {

template <class T>
input_dc<T>::input_dc(const filter_shape& shape)
    : d_finder(shape.num_taps),
      d_ramp(shape.num_taps),
      d_ramp_done(shape.num_taps),
      d_input(shape.max_batch()),
      d_desired(shape.max_batch()),
      d_levels(shape.max_batch())
{
}

template <class T>
size_t input_dc<T>::room() const
{
    return std::min(d_finder.room(), is_on() ? d_gear.block() - d_filled : SIZE_MAX);
}

template <class T>
void input_dc<T>::remove(batch& items)
{
    if (!is_on())
        return;
    const auto* input = reinterpret_cast<const T*>(items.input);
    const auto* desired = reinterpret_cast<const T*>(items.desired);
    for (size_t i = 0; i < items.count; i++) {
        d_levels[i] =
            d_ramp_done < d_ramp.size() ? d_level - d_ramp[d_ramp_done++] : d_level;
        d_input[i] = input[i] - d_mean;
        d_desired[i] = desired[i] - d_levels[i];
    }
    items.input = as_floats(d_input.data());
    items.desired = as_floats(d_desired.data());
}

template <class T>
void input_dc<T>::learn_and_restore(const batch& items,
                                    T* estimate,
                                    adaptive_filter& filter)
{
    if (is_on()) {
        follow_level(items, estimate);
        for (size_t i = 0; i < items.count; i++)
            estimate[i] += d_levels[i];
    }
    if (const auto mean =
            d_finder.add(reinterpret_cast<const T*>(items.input), items.count))
        shift(narrow<T>(*mean), filter);
}

/// Only a turning carrier tells the level from the desired stream's own offset.
template <class T>
void input_dc<T>::follow_level(const batch& items, const T* estimate)
{
    for (size_t i = 0; i < items.count; i++)
        d_errors += std::complex<double>((d_desired[i] - estimate[i]) * items.usable[i]);
    d_filled += items.count;
    const size_t block = d_gear.block();
    if (d_filled < block)
        return;
    if (items.derotated) {
        const auto samples = static_cast<double>(block);
        const auto [error, lean] = d_gear.observe(d_errors / samples, block);
        // Half of the DC loop's gains, since on a slow carrier both see the same error.
        if (d_gear.engaged())
            d_level +=
                narrow<T>(lean != 0.0 ? lean / 2.0 : samples / d_gear.memory() * error);
    }
    d_errors = 0;
    d_filled = 0;
}

/// Moves the mean and the level together, so that the estimate stays as it was.
template <class T>
void input_dc<T>::shift(T step, adaptive_filter& filter)
{
    filter.read_taps(as_floats(d_ramp.data()));
    T later = 0;
    for (size_t k = d_ramp.size(); k-- > 0;)
        later += step * std::exchange(d_ramp[k], later);
    d_ramp_done = 0;
    d_level += later;
    d_mean += step;
    d_gear.engage();
    d_errors = 0;
    d_filled = 0;
    // The rows so far have pinned the sum of the taps to a wrong value.
    filter.forget_window();
    filter.expect_change();
}

template <class T>
std::complex<float> input_dc<T>::unexplained(const std::vector<T>& taps) const
{
    return d_level - d_mean * std::accumulate(taps.begin(), taps.end(), T(0));
}

template <class T>
void input_dc<T>::reset()
{
    d_finder = mean_finder(d_ramp.size());
    d_mean = d_level = 0;
    d_gear = {};
    d_errors = 0;
    d_filled = 0;
}

template class input_dc<float>;
template class input_dc<std::complex<float>>;

} // namespace gr::sparsetap::kernel
