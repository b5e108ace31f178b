// SPDX-License-Identifier: GPL-3.0-or-later
#include "window_products.h"

namespace gr::sparsetap::kernel {
namespace {

/// Measurement vectors. The past takes their entries as uncorrelated.
class vector_products final : public window_products
{
public:
    vector_products(const filter_shape& shape, size_t rows)
        : d_num_taps(shape.num_taps),
          d_rows(rows),
          d_power(rows),
          d_per_row(rows, shape.complex),
          d_per_tap(shape.num_taps, shape.complex)
    {
    }

    past_cost make_past() const override { return { simd::spectrum(d_num_taps), { 0 } }; }

    float load(const slab_window& slabs, int64_t first) override
    {
        d_slabs = &slabs;
        d_first = first;
        const float* row_energy = d_slabs->row_energy(first);
        double energy = 0;
        for (size_t j = 0; j < d_rows; j++)
            energy += row_energy[j];
        d_rms = rms(energy, d_rows * d_num_taps);
        for (size_t j = 0; j < d_rows && d_rms > 0; j++)
            d_power[j] = static_cast<float>(row_energy[j] / energy * d_rows);
        return d_rms;
    }

    void whiten(const noise_whitener&) override {}
    float strongest_effect(simd::const_planes taps) const override
    {
        return d_rms * simd::largest(taps, d_num_taps);
    }
    const float* row_power() const override { return d_power.data(); }

    void predict(const simd::sparse_vector& h, row_range rows, simd::planes y) override
    {
        d_slabs->predict(h, d_first + static_cast<int64_t>(rows.first), rows.count, y);
        simd::scale(1 / d_rms, y, rows.count, y);
    }

    void gradient(simd::const_planes c, const past_cost& past, simd::planes g) override
    {
        correlate(c, { 0, d_rows }, g);
        for (size_t k = 0; k < d_num_taps; k++)
            simd::store(g, k, simd::load(g, k) + past.gradient[k]);
    }

    void curve(const simd::sparse_vector& p,
               const float* weights,
               const past_cost& past,
               simd::planes out) override
    {
        const simd::planes y = d_per_row.values.view();
        predict(p, { 0, d_rows }, y);
        simd::multiply(y, 1, weights, d_rows, y);
        correlate(y, { 0, d_rows }, out);
        simd::mix(1, out, past.curvature[0], p.values.view(), d_num_taps, out);
    }

    void move(const simd::sparse_vector& step, past_cost& past, simd::planes y) override
    {
        predict(step, { 0, d_rows }, y);
        for (size_t k = 0; k < d_num_taps; k++)
            past.gradient[k] -= past.curvature[0] * simd::load(step.values.view(), k);
    }

    void correlation(row_range,
                     double information,
                     const past_cost& past,
                     simd::planes lags) override
    {
        simd::zero(lags, d_num_taps);
        lags.re[0] = static_cast<float>(information) + past.curvature[0];
    }

    blurred_energy correlation_energy(simd::const_planes c, row_range rows) override
    {
        correlate(c, rows, d_per_tap.view());
        return { simd::energy(d_per_tap.view(), d_num_taps), 1 };
    }

    void keep_gradient(row_range rows, simd::const_planes c, past_cost& past) override
    {
        correlate(c, rows, d_per_tap.view());
        for (size_t k = 0; k < d_num_taps; k++)
            past.gradient[k] += simd::load(d_per_tap.view(), k);
    }

    void keep_curvature(row_range, double information, past_cost& past) override
    {
        past.curvature[0] += static_cast<float>(information);
    }

private:
    const slab_window* d_slabs = nullptr;
    size_t d_num_taps;
    size_t d_rows;
    int64_t d_first = 0;
    float d_rms = 0;
    simd::float_buffer d_power;
    simd::sparse_vector d_per_row;
    simd::plane_buffer d_per_tap;

    void correlate(simd::const_planes c, row_range rows, simd::planes g)
    {
        const simd::planes scaled = d_per_row.values.view();
        simd::scale(1 / d_rms, c, d_rows, scaled);
        simd::zero(scaled, rows.first);
        simd::zero(scaled + rows.end(), d_rows - rows.end());
        simd::list_nonzeros(d_per_row);
        d_slabs->correlate(d_per_row, d_first, g);
    }
};

} // namespace

std::unique_ptr<window_products> make_vector_products(const filter_shape& shape,
                                                      size_t rows)
{
    return std::make_unique<vector_products>(shape, rows);
}

} // namespace gr::sparsetap::kernel
