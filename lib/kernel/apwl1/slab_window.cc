// SPDX-License-Identifier: GPL-3.0-or-later
#include "slab_window.h"

#include "kernel/distortion/term_change.h"
#include "simd/volk_backend.h"

namespace gr::sparsetap::kernel {

slab_window::slab_window(const filter_shape& shape,
                         const simd::backend& backend,
                         size_t depth)
    : d_shape(shape),
      d_backend(backend),
      d_row_lag(shape.is_stream() ? static_cast<int64_t>(shape.num_taps) - 1 : 0),
      d_row_stride(shape.input_length()),
      d_streams(histories(shape.streams(),
                          depth + d_row_lag,
                          shape.max_batch(),
                          d_row_stride,
                          shape.complex)),
      d_desired(depth, shape.max_batch(), 1, shape.complex),
      d_usable(depth, shape.max_batch(), 1, false),
      d_row_energy(shape.is_stream() ? 0 : depth, shape.max_batch(), 1, false),
      d_stream_energy(shape.max_batch())
{
}

void slab_window::push(const batch& items)
{
    simd::split(items.desired, items.count, d_desired.append(items.count));
    std::copy_n(items.usable, items.count, d_usable.append(items.count).re);

    const simd::planes energy = d_row_energy.append(has_energies() ? items.count : 0);
    for (size_t s = 0; s < d_streams.size(); s++) {
        const simd::planes input = d_streams[s].append(items.count);
        simd::split(items.inputs[s], items.count * d_row_stride, input);
        for (size_t j = 0; j < items.count && !d_shape.is_stream(); j++)
            energy.re[j] = simd::energy(input + j * d_row_stride, d_row_stride);
        if (d_sliding_energies.empty())
            continue;
        d_sliding_energies[s].push(
            input, items.count, s ? d_stream_energy.data() : energy.re);
        if (s)
            simd::mix(1, energy, 1, { d_stream_energy.data() }, items.count, energy);
    }
}

void slab_window::keep_row_energies()
{
    if (!d_shape.is_stream())
        return;
    d_sliding_energies.assign(d_streams.size(), sliding_energy(d_shape.num_taps));
    d_row_energy.deepen(d_desired.depth());
}

void slab_window::predict(const simd::sparse_vector& h,
                          int64_t first,
                          size_t count,
                          simd::planes y) const
{
    const auto rows = row(first, 0);
    const size_t length = d_shape.num_taps;
    if (!d_shape.is_stream()) {
        for (size_t j = 0; j < count; j++)
            simd::store(
                y, j, simd::dot_product(h.values.view(), rows + j * length, length));
        return;
    }
    d_backend.filter({ h, 0, length }, rows, count, y);
    for (size_t s = 1; s < d_streams.size(); s++)
        if (const simd::sparse_part part(h, s * length, length); part.nonzeros)
            d_backend.add_filtered(part, row(first, s), count, y);
}

float slab_window::correlate(const simd::sparse_vector& c,
                             int64_t first,
                             simd::planes g) const
{
    // In ascending order, since each call writes padding over the next stream's taps.
    const size_t length = d_shape.num_taps;
    float energy = 0;
    for (size_t s = 0; s < d_streams.size(); s++)
        energy +=
            d_backend.correlate(c, row(first, s), d_row_stride, length, g + s * length);
    return energy;
}

void slab_window::export_taps(simd::const_planes taps, float* interleaved) const
{
    const auto merge = d_shape.is_stream() ? simd::merge_reversed : simd::merge;
    for (size_t k = 0; k < d_shape.all_taps(); k += d_shape.num_taps)
        merge(
            taps + k, 1, d_shape.num_taps, interleaved + k * d_shape.floats_per_value());
}

void slab_window::import_taps(const float* interleaved, simd::planes taps) const
{
    const auto split = d_shape.is_stream() ? simd::split_reversed : simd::split;
    for (size_t k = 0; k < d_shape.all_taps(); k += d_shape.num_taps)
        split(interleaved + k * d_shape.floats_per_value(), d_shape.num_taps, taps + k);
}

void slab_window::change_terms(const term_change& change)
{
    const auto count =
        static_cast<int64_t>(std::min(d_streams[0].depth(), change.samples.depth()));
    term_planes terms;
    for (size_t m = 0; m < num_terms; m++)
        terms[m] = d_streams[d_shape.first_term_of(change.input) + m].at(end() - count);
    change.basis.evaluate(change.samples.at(change.samples.end() - count), count, terms);
}

void slab_window::deepen(size_t depth)
{
    for (history& stream : d_streams)
        stream.deepen(depth + d_row_lag);
    d_desired.deepen(depth);
    d_usable.deepen(depth);
    if (has_energies())
        d_row_energy.deepen(depth);
}

void slab_window::clear()
{
    for (history& stream : d_streams)
        stream.clear();
    d_desired.clear();
    d_usable.clear();
    d_row_energy.clear();
    for (sliding_energy& energy : d_sliding_energies)
        energy.reset();
}

} // namespace gr::sparsetap::kernel
