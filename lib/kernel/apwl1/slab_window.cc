// SPDX-License-Identifier: GPL-3.0-or-later
#include "slab_window.h"

#include "simd/volk_backend.h"

namespace gr::sparsetap::kernel {

slab_window::slab_window(const filter_shape& shape,
                         const simd::backend& backend,
                         size_t depth)
    : d_shape(shape),
      d_backend(backend),
      d_row_lag(shape.is_stream() ? static_cast<int64_t>(shape.num_taps) - 1 : 0),
      d_row_stride(shape.input_length()),
      d_input(depth + d_row_lag, shape.max_batch(), d_row_stride, shape.complex),
      d_desired(depth, shape.max_batch(), 1, shape.complex),
      d_usable(depth, shape.max_batch(), 1, false),
      d_row_energy(depth, shape.max_batch(), 1, false)
{
}

void slab_window::push(const batch& items)
{
    const simd::planes input = d_input.append(items.count);
    simd::split(items.input, items.count * d_row_stride, input);
    simd::split(items.desired, items.count, d_desired.append(items.count));
    std::copy_n(items.usable, items.count, d_usable.append(items.count).re);

    float* energy = d_row_energy.append(items.count).re;
    if (d_sliding_energy)
        d_sliding_energy->push(input, items.count, energy);
    else if (!d_shape.is_stream())
        for (size_t j = 0; j < items.count; j++)
            energy[j] = simd::energy(input + j * d_row_stride, d_row_stride);
}

void slab_window::keep_row_energies()
{
    if (d_shape.is_stream())
        d_sliding_energy.emplace(d_shape.num_taps);
}

void slab_window::predict(const simd::sparse_vector& h,
                          int64_t first,
                          size_t count,
                          simd::planes y) const
{
    const auto rows = row(first);
    if (d_shape.is_stream()) {
        d_backend.filter(h, rows, count, y);
        return;
    }
    for (size_t j = 0; j < count; j++)
        simd::store(
            y, j, simd::dot_product(h.values.view(), rows + j * d_row_stride, h.length));
}

float slab_window::correlate(const simd::sparse_vector& c,
                             int64_t first,
                             simd::planes g) const
{
    return d_backend.correlate(c, row(first), d_row_stride, d_shape.num_taps, g);
}

void slab_window::export_taps(simd::const_planes taps, float* interleaved) const
{
    const auto merge = d_shape.is_stream() ? simd::merge_reversed : simd::merge;
    merge(taps, 1, d_shape.num_taps, interleaved);
}

void slab_window::import_taps(const float* interleaved, simd::planes taps) const
{
    const auto split = d_shape.is_stream() ? simd::split_reversed : simd::split;
    split(interleaved, d_shape.num_taps, taps);
}

void slab_window::deepen(size_t depth)
{
    d_input.deepen(depth + d_row_lag);
    d_desired.deepen(depth);
    d_usable.deepen(depth);
    d_row_energy.deepen(depth);
}

void slab_window::clear()
{
    d_input.clear();
    d_desired.clear();
    d_usable.clear();
    d_row_energy.clear();
    if (d_sliding_energy)
        d_sliding_energy->reset();
}

} // namespace gr::sparsetap::kernel
