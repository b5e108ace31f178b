// SPDX-License-Identifier: GPL-3.0-or-later
#include "new_rows.h"

#include "slab_weights.h"

namespace gr::sparsetap::kernel {

new_rows::new_rows(const slab_window& slabs, const filter_shape& shape, size_t max_rows)
    : d_slabs(slabs),
      d_shape(shape),
      d_weights(max_rows),
      d_errors(max_rows, shape.complex),
      d_scratch(max_rows, shape.complex)
{
}

double new_rows::load(int64_t end, size_t count, simd::const_planes errors, float noise)
{
    d_first = end - static_cast<int64_t>(count);
    d_count = count;
    float* sizes = d_scratch.view().re;
    simd::modulus(errors, 1, count, sizes);
    weigh_by_noise(sizes, count, noise, errors.im != nullptr, d_weights.data());
    simd::multiply(errors, 1, d_weights.data(), count, d_errors.view());
    // A long filter's rows are only sampled, which keeps the cost independent of its
    // length.
    constexpr size_t pieces = 4;
    const size_t samples = count + d_shape.num_taps - 1;
    const size_t piece = std::min(count, (samples + pieces - 1) / pieces);
    double energy = 0;
    for (size_t s = 0; s < d_shape.num_inputs; s++)
        for (size_t i = 0; i < pieces; i++)
            energy += simd::energy(
                d_slabs.row(d_first, s) + (samples - piece) * i / (pieces - 1), piece);
    return simd::energy(d_weights.data(), count) * energy /
           static_cast<double>(pieces * piece * d_shape.num_inputs);
}

score_test new_rows::score_along(const simd::sparse_vector& change,
                                 simd::const_planes ignored)
{
    d_slabs.predict(change, d_first, d_count, d_scratch.view());
    return measure_score(
        d_errors.view(), d_weights.data(), d_count, 1, d_scratch.view(), ignored);
}

void new_rows::gradient(const tap_list& taps, double unit, simd::planes out)
{
    const simd::planes scaled = d_scratch.view();
    simd::multiply(d_errors.view(), unit, d_weights.data(), d_count, scaled);
    for (size_t i = 0; i < taps.count; i++)
        simd::store(
            out,
            i,
            taps.free[i] > 0
                ? simd::inner(scaled, d_slabs.column(d_first, taps.index[i]), d_count)
                : 0);
}

double new_rows::curvature(const simd::sparse_vector& direction, double unit)
{
    const simd::planes y = d_scratch.view();
    d_slabs.predict(direction, d_first, d_count, y);
    simd::multiply(y, unit, d_weights.data(), d_count, y);
    return simd::energy(y, d_count);
}

} // namespace gr::sparsetap::kernel
