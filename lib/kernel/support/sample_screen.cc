// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_screen.h"

#include "arguments.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

/// Copies an item, or zeros if any part of it is bad. Returns whether it was good.
bool copy_if_good(const float* item, size_t floats, float* copy)
{
    const bool good = simd::all_within(item, floats, max_magnitude);
    for (size_t i = 0; i < floats; i++)
        copy[i] = good ? item[i] : 0;
    return good;
}

} // namespace

sample_screen::sample_screen(const filter_shape& shape)
    : d_shape(shape),
      d_streams(shape.streams()),
      d_inputs(shape.num_inputs,
               std::vector<float>(shape.max_batch() * shape.input_length() *
                                  shape.floats_per_value())),
      d_desired(shape.max_batch() * shape.floats_per_value()),
      d_usable(shape.max_batch()),
      d_all_usable(shape.max_batch(), 1),
      d_desired_lost(shape.max_batch())
{
}

batch sample_screen::pass(const float* const* inputs,
                          const float* desired,
                          size_t count,
                          bool adapting)
{
    const size_t desired_floats = d_shape.floats_per_value();
    const size_t input_floats = desired_floats * d_shape.input_length();
    d_any_desired_lost =
        !simd::all_within(desired, count * desired_floats, max_magnitude);
    const auto is_good = [&](const float* input) {
        return simd::all_within(input, count * input_floats, max_magnitude);
    };
    if (!d_any_desired_lost && std::all_of(inputs, inputs + d_inputs.size(), is_good)) {
        std::copy_n(inputs, d_inputs.size(), d_streams.data());
        if (adapting && d_distrusted == 0)
            return { d_streams.data(), desired, d_all_usable.data(), count, adapting };
        const size_t skipped = adapting ? std::min(count, d_distrusted) : count;
        std::fill_n(d_usable.data(), skipped, 0.0F);
        std::fill_n(d_usable.data() + skipped, count - skipped, 1.0F);
        d_distrusted -= std::min(count, d_distrusted);
        return { d_streams.data(), desired, d_usable.data(), count, adapting };
    }

    for (size_t i = 0; i < count; i++) {
        const size_t x = i * input_floats;
        const size_t d = i * desired_floats;
        bool good_input = true;
        for (size_t s = 0; s < d_inputs.size(); s++)
            good_input &= copy_if_good(inputs[s] + x, input_floats, &d_inputs[s][x]);
        const bool good_desired =
            copy_if_good(desired + d, desired_floats, &d_desired[d]);
        if (!good_input)
            d_distrusted = rows_per_input();
        d_bad_samples += !(good_input && good_desired);
        d_desired_lost[i] = !good_desired;
        d_usable[i] = adapting && good_desired && d_distrusted == 0 ? 1 : 0;
        d_distrusted -= d_distrusted > 0;
    }
    for (size_t s = 0; s < d_inputs.size(); s++)
        d_streams[s] = d_inputs[s].data();
    return { d_streams.data(), d_desired.data(), d_usable.data(), count, adapting };
}

void sample_screen::mark_gap()
{
    d_distrusted = std::max(d_distrusted, rows_per_input() - 1);
}

} // namespace gr::sparsetap::kernel
