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
    return stream_record::max_rows(num_taps) + lead_for(num_taps) + excerpt::margin;
}

void read(const ring& from, int64_t first, size_t count, simd::planes to)
{
    from.for_each_run(first, count, [&](int64_t item, size_t done, size_t run) {
        simd::split(from.at(item), run, to + done);
    });
}

} // namespace

stream_record::stream_record(const filter_shape& shape)
    : d_shape(shape),
      d_desired(depth_for(shape.num_taps), shape.floats_per_value()),
      d_usable(depth_for(shape.num_taps), 1),
      d_unrecorded(shape.num_inputs,
                   ring(lead_for(shape.num_taps), shape.floats_per_value()))
{
    for (size_t s = 0; s < shape.num_inputs; s++)
        d_inputs.emplace_back(depth_for(shape.num_taps), shape.floats_per_value());
}

size_t stream_record::max_rows(size_t num_taps)
{
    return std::max(most_rows, least_lengths * num_taps);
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
    for (size_t s = 0; s < d_inputs.size(); s++) {
        d_inputs[s].append(items.inputs[s], count);
        d_unrecorded[s].append(items.inputs[s] + count * width, items.count - count);
    }
    d_desired.append(items.desired, count);
    d_usable.append(items.usable, count);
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
            d_inputs[s].append(d_unrecorded[s].at(item), 1);
        constexpr float zeros[2] = {};
        d_desired.append(zeros, 1);
        d_usable.append(zeros, 1);
    }
    for (ring& input : d_unrecorded)
        input.restart();
}

void stream_record::mark_gap()
{
    for (int64_t age = 1; age <= static_cast<int64_t>(excerpt::margin); age++)
        *d_usable.at(d_usable.end() - age) = 0;
}

void stream_record::reset()
{
    for (size_t s = 0; s < d_inputs.size(); s++) {
        d_inputs[s].clear();
        d_unrecorded[s].restart();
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
            usable += *d_usable.at(--item) > 0;
        start = item;
    }
    excerpt taken(std::max<int64_t>(end - start, 0), d_shape.num_taps, d_shape.complex);
    const int64_t first = d_desired.end() - static_cast<int64_t>(taken.samples());
    // Before the rows, the desired stream stays unusable.
    const int64_t first_row = first + static_cast<int64_t>(taken.lead());
    const size_t count = taken.samples() - taken.lead();
    read(d_desired, first_row, count, taken.desired.view() + taken.lead());
    read(d_usable, first_row, count, { taken.usable.data() + taken.lead() });
    std::vector<excerpt> per_input(d_inputs.size() - 1, taken);
    per_input.push_back(std::move(taken));
    for (size_t s = 0; s < d_inputs.size(); s++)
        read(d_inputs[s], first, per_input[s].samples(), per_input[s].input.view());
    return per_input;
}

} // namespace gr::sparsetap::kernel
