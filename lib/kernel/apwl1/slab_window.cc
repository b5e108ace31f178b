// SPDX-License-Identifier: GPL-3.0-or-later
#include "slab_window.h"

#include "simd/volk_backend.h"

namespace gr::sparsetap::kernel {
namespace {

/// Energies of `count` <= `length` overlapping rows, as the part that all share plus the
/// two ends. Nothing is subtracted, so a loud burst leaves no rounding error behind.
void overlapping_energies(simd::const_planes x,
                          size_t length,
                          size_t count,
                          float* energy)
{
    const size_t last = count - 1;
    float head = simd::energy(x + last, length - last);
    energy[last] = head;
    for (size_t j = last; j-- > 0;) {
        head += std::norm(simd::load(x, j));
        energy[j] = head;
    }
    float tail = 0;
    for (size_t j = 1; j < count; j++) {
        tail += std::norm(simd::load(x, length - 1 + j));
        energy[j] += tail;
    }
}

} // namespace

slab_window::slab_window(const filter_shape& shape,
                         const simd::backend& backend,
                         size_t depth)
    : d_shape(shape),
      d_backend(backend),
      d_row_lag(shape.is_stream() ? static_cast<int64_t>(shape.num_taps) - 1 : 0),
      d_row_stride(shape.input_length()),
      d_input(depth + d_row_lag, shape.max_batch(), d_row_stride, shape.complex),
      d_desired(depth, shape.max_batch(), 1, shape.complex),
      d_usable(depth, shape.max_batch(), 1, false)
{
}

void slab_window::push(const batch& items)
{
    simd::split(items.input, items.count * d_row_stride, d_input.append(items.count));
    simd::split(items.desired, items.count, d_desired.append(items.count));
    std::copy_n(items.usable, items.count, d_usable.append(items.count).re);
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

void slab_window::row_energies(int64_t first, size_t count, float* energy) const
{
    const size_t length = d_shape.num_taps;
    const size_t overlapping = d_shape.is_stream() ? length : 1;
    for (size_t j = 0; j < count; j += overlapping)
        overlapping_energies(row(first) + j * d_row_stride,
                             length,
                             std::min(overlapping, count - j),
                             energy + j);
}

void slab_window::deepen(size_t depth)
{
    d_input.deepen(depth + d_row_lag);
    d_desired.deepen(depth);
    d_usable.deepen(depth);
}

void slab_window::clear()
{
    d_input.clear();
    d_desired.clear();
    d_usable.clear();
}

} // namespace gr::sparsetap::kernel
