// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream_record.h"

namespace gr::sparsetap::kernel {
namespace {

/// These rows find a path 27 dB below the noise, and the most find one 9 dB weaker.
constexpr size_t least_rows = 8192;
constexpr size_t most_rows = 65536;
constexpr size_t least_lengths = 4;
/// Below this signal-to-noise ratio, the rows grow with the noise.
constexpr double ample_snr = 30;

size_t lead_for(size_t num_taps) { return num_taps + excerpt::margin; }

size_t depth_for(size_t num_taps)
{
    return std::max(most_rows, least_lengths * num_taps) + lead_for(num_taps) +
           excerpt::margin;
}

} // namespace

stream_record::stream_record(const filter_shape& shape)
    : d_shape(shape),
      d_inputs(histories(shape.num_inputs,
                         depth_for(shape.num_taps),
                         shape.max_batch(),
                         1,
                         shape.complex)),
      d_desired(d_inputs[0]),
      d_usable(depth_for(d_shape.num_taps), shape.max_batch(), 1, false),
      d_unrecorded(histories(shape.num_inputs,
                             lead_for(shape.num_taps),
                             shape.max_batch(),
                             1,
                             shape.complex))
{
}

void stream_record::push(const batch& items)
{
    const size_t width = d_shape.floats_per_value();
    if (items.adapting)
        catch_up();
    const size_t patience = std::max(lead_for(d_shape.num_taps), least_rows / 8);
    const size_t count =
        std::min(items.count, items.adapting ? SIZE_MAX : patience - d_frozen);
    d_frozen = items.adapting ? 0 : d_frozen + count;

    d_beginning.look(d_shape, items, d_desired.end());
    const size_t rest = items.count - count;
    for (size_t s = 0; s < d_inputs.size(); s++) {
        simd::split(items.inputs[s], count, d_inputs[s].append(count));
        simd::split(items.inputs[s] + count * width, rest, d_unrecorded[s].append(rest));
    }
    simd::split(items.desired, count, d_desired.append(count));
    std::copy_n(items.usable, count, d_usable.append(count).re);
}

/// Gives the rows that follow a long freeze their past.
void stream_record::catch_up()
{
    const int64_t end = d_unrecorded[0].end();
    if (end == 0)
        return;
    const auto depth = static_cast<int64_t>(d_unrecorded[0].depth());
    for (int64_t item = std::max<int64_t>(end - depth, 0); item < end; item++) {
        for (size_t s = 0; s < d_inputs.size(); s++)
            simd::copy(d_unrecorded[s].at(item), 1, d_inputs[s].append(1));
        simd::zero(d_desired.append(1), 1);
        simd::zero(d_usable.append(1), 1);
    }
    for (history& input : d_unrecorded)
        input.restart(0);
}

void stream_record::mark_gap()
{
    simd::zero(d_usable.at(d_usable.end() - static_cast<int64_t>(excerpt::margin)),
               excerpt::margin);
}

void stream_record::reset()
{
    for (size_t s = 0; s < d_inputs.size(); s++) {
        d_inputs[s].clear();
        d_unrecorded[s].restart(0);
    }
    cut();
    d_beginning = {};
    d_frozen = 0;
}

std::vector<excerpt> stream_record::take(double cancellation_db, size_t max_usable) const
{
    const double snr = std::max(std::pow(10, cancellation_db / 10) - 1, 1e-3);
    const auto for_noise = static_cast<size_t>(
        std::clamp<double>(least_rows * ample_snr / snr, least_rows, most_rows));
    const int64_t end = d_desired.end() - static_cast<int64_t>(excerpt::margin);
    const auto wanted =
        static_cast<int64_t>(std::max(for_noise, least_lengths * d_shape.num_taps));
    int64_t start = std::max(d_start, end - wanted);
    // Until there are enough whole rows, the unknown past has to count as noise.
    if (end - d_beginning.first_whole_row() >= static_cast<int64_t>(d_shape.num_taps))
        start = std::max(start, d_beginning.first_whole_row());
    if (max_usable < static_cast<size_t>(wanted) + excerpt::margin) {
        int64_t item = d_desired.end();
        for (size_t usable = 0; item > start && usable < max_usable;)
            usable += *d_usable.at(--item).re > 0;
        start = item;
    }
    excerpt taken(std::max<int64_t>(end - start, 0), d_shape.num_taps, d_shape.complex);
    const int64_t first = d_desired.end() - static_cast<int64_t>(taken.samples());
    // Before the rows, the desired stream stays unusable.
    const int64_t first_row = first + static_cast<int64_t>(taken.lead());
    const size_t count = taken.samples() - taken.lead();
    simd::copy(d_desired.at(first_row), count, taken.desired.view() + taken.lead());
    std::copy_n(d_usable.at(first_row).re, count, taken.usable.data() + taken.lead());
    std::vector<excerpt> per_input(d_inputs.size() - 1, taken);
    per_input.push_back(std::move(taken));
    for (size_t s = 0; s < d_inputs.size(); s++)
        simd::copy(
            d_inputs[s].at(first), per_input[s].samples(), per_input[s].input.view());
    return per_input;
}

} // namespace gr::sparsetap::kernel
