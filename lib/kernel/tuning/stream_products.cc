// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/vectorised.h"
#include "slab_weights.h"
#include "window_products.h"

namespace gr::sparsetap::kernel {
namespace {

/// out += scale |in|^2
SPARSETAP_VECTORISED
void add_power(const simd::spectrum& in, float scale, float* out)
{
    const float* x = as_floats(in.data());
    const size_t bins = in.size();
#pragma omp simd
    for (size_t i = 0; i < bins; i++)
        out[i] += scale * (x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1]);
}

/// out += scale weights in
SPARSETAP_VECTORISED
void add_weighted(const simd::spectrum& in,
                  float scale,
                  const float* weights,
                  simd::spectrum& out)
{
    const float* x = as_floats(in.data());
    float* y = as_floats(out.data());
    const size_t bins = in.size();
#pragma omp simd
    for (size_t i = 0; i < bins; i++) {
        const float factor = scale * weights[i];
        y[2 * i] += factor * x[2 * i];
        y[2 * i + 1] += factor * x[2 * i + 1];
    }
}

void add(const simd::spectrum& in, simd::spectrum& out)
{
    const simd::planes sum{ as_floats(out.data()) };
    simd::mix(1, { as_floats(in.data()) }, 1, sum, 2 * in.size(), sum);
}

/// The rows of a stream: every product is a correlation with the stretch that they cover.
class stream_products final : public window_products
{
public:
    stream_products(const slab_window& window,
                    const filter_shape& shape,
                    const simd::backend& backend,
                    size_t rows)
        : d_window(window),
          d_backend(backend),
          d_num_taps(shape.num_taps),
          d_rows(rows),
          d_fft(std::max(samples(), 2 * d_num_taps), shape.complex),
          d_input(samples(), shape.complex),
          d_scratch(samples(), shape.complex),
          d_input_spectrum(d_fft.make_spectrum()),
          d_taps_spectrum(d_fft.make_spectrum()),
          d_product(d_fft.make_spectrum()),
          d_power(rows),
          d_rise(std::max(d_num_taps, noise_rows))
    {
        for (size_t i = 0; i < d_rise.size(); i++) {
            const double sine = std::sin(M_PI / 2 * (i + 0.5) / d_rise.size());
            d_rise[i] = static_cast<float>(std::sin(M_PI / 2 * sine * sine));
        }
    }

    past_cost make_past() const override
    {
        return { d_fft.make_spectrum(), std::vector<float>(d_product.size()) };
    }

    float load(int64_t first) override
    {
        d_raw = d_window.row(first);
        d_rms = rms(simd::energy(d_raw, samples()), samples());
        return d_rms;
    }

    void whiten(const noise_whitener& whitener) override
    {
        d_is_whitened = whitener.order() > 0;
        whitener.apply(d_raw, samples(), d_input.view());
        simd::scale(1 / d_rms, d_input.view(), samples(), d_input.view());
        d_fft.forward(d_input.view(), unit(), 0, samples(), d_input_spectrum);
        measure_rows();
    }

    const float* row_power() const override { return d_power.data(); }

    void predict(const simd::sparse_vector& h, row_range rows, simd::planes y) override
    {
        if (is_cheap(h, rows.count, 2)) {
            d_backend.filter(h, d_input.view() + rows.first, rows.count, y);
            return;
        }
        transform(h);
        convolve(rows, y);
    }

    void gradient(simd::const_planes c, const past_cost& past, simd::planes g) override
    {
        correlate(c, { 0, d_rows });
        add(past.gradient, d_product);
        read_taps(g);
    }

    void curve(const simd::sparse_vector& p,
               const float* weights,
               const past_cost& past,
               simd::planes out) override
    {
        const simd::planes y = d_scratch.view();
        transform(p);
        if (is_cheap(p, d_rows, 1))
            d_backend.filter(p, d_input.view(), d_rows, y);
        else
            convolve({ 0, d_rows }, y);
        simd::multiply(y, 1, weights, d_rows, y);
        correlate(y, { 0, d_rows });
        add_weighted(d_taps_spectrum, 1, past.curvature.data(), d_product);
        read_taps(out);
    }

    void move(const simd::sparse_vector& step, past_cost& past, simd::planes y) override
    {
        transform(step);
        add_weighted(d_taps_spectrum, -1, past.curvature.data(), past.gradient);
        if (is_cheap(step, d_rows, d_is_whitened ? 2 : 1)) {
            d_backend.filter(step, d_raw, d_rows, y);
            simd::scale(1 / d_rms, y, d_rows, y);
        } else if (d_is_whitened) {
            d_fft.forward(d_raw, unit() / d_rms, 0, samples(), d_product);
            d_fft.convolve(d_taps_spectrum, d_product);
            d_fft.read(d_num_taps - 1, d_rows, y);
        } else {
            convolve({ 0, d_rows }, y);
        }
    }

    void correlation(row_range rows,
                     double information,
                     const past_cost& past,
                     simd::planes lags) override
    {
        const float scale = transform_tapered(rows, information);
        for (size_t bin = 0; bin < d_product.size(); bin++)
            d_product[bin] = past.curvature[bin] + scale * std::norm(d_product[bin]);
        d_fft.inverse(d_product);
        d_fft.read(0, d_num_taps, lags);
    }

    void keep_gradient(row_range rows, simd::const_planes c, past_cost& past) override
    {
        correlate(c, rows);
        add(d_product, past.gradient);
    }

    void keep_curvature(row_range rows, double information, past_cost& past) override
    {
        const float scale = transform_tapered(rows, information);
        add_power(d_product, scale, past.curvature.data());
    }

private:
    const slab_window& d_window;
    const simd::backend& d_backend;
    size_t d_num_taps;
    size_t d_rows;
    simd::fft d_fft;
    simd::const_planes d_raw;
    float d_rms = 0;
    bool d_is_whitened = false;
    simd::plane_buffer d_input;
    simd::plane_buffer d_scratch;
    simd::spectrum d_input_spectrum; ///< divided by the size of the transform
    simd::spectrum d_taps_spectrum;
    simd::spectrum d_product;
    simd::float_buffer d_power;
    std::vector<float> d_rise;

    size_t samples() const { return d_rows + d_num_taps - 1; }
    float unit() const { return 1 / static_cast<float>(d_fft.size()); }

    /// Whether filtering directly costs less than this many transforms.
    bool is_cheap(const simd::sparse_vector& h, size_t rows, size_t transforms) const
    {
        constexpr size_t products_per_point = 16;
        return h.nonzeros * rows <= transforms * products_per_point * d_fft.size();
    }

    void transform(const simd::sparse_vector& h)
    {
        d_fft.forward_reversed(h.values.view(), 1, d_num_taps, d_taps_spectrum);
    }

    void convolve(row_range rows, simd::planes y)
    {
        d_product = d_taps_spectrum;
        d_fft.convolve(d_input_spectrum, d_product);
        d_fft.read(d_num_taps - 1 + rows.first, rows.count, y);
    }

    /// Leaves the spectrum of X^H c in d_product.
    void correlate(simd::const_planes c, row_range rows)
    {
        d_fft.forward(
            c + rows.first, 1, d_num_taps - 1 + rows.first, rows.count, d_product);
        simd::multiply_conjugate(d_input_spectrum, d_product);
    }

    /// The transform gives lags, the reverse of the order of the taps.
    void read_taps(simd::planes out)
    {
        d_fft.inverse(d_product);
        d_fft.read_reversed(d_num_taps, out);
    }

    void measure_rows()
    {
        float* size = d_scratch.view().re;
        simd::modulus(d_input.view(), 1, samples(), size);
        const auto square = [size](size_t i) { return double{ size[i] } * size[i]; };
        const double share = 1 / static_cast<double>(d_num_taps);
        double energy = 0;
        for (size_t i = 0; i < d_num_taps; i++)
            energy += square(i);
        for (size_t j = 0; j < d_rows; j++) {
            d_power[j] = static_cast<float>(std::max(energy, 0.0) * share);
            energy += square(j + d_num_taps) - square(j);
        }
    }

    /// Leaves the spectrum of the rows' samples in d_product, and returns the factor on
    /// its power that makes it worth `information`.
    ///
    /// A sample enters the rows one tap at a time, so the taper's ramps are a filter
    /// long. Their squares add up to one where successive stretches overlap.
    float transform_tapered(row_range rows, double information)
    {
        const size_t count = rows.count + d_num_taps - 1;
        const simd::planes tapered = d_scratch.view();
        simd::copy(d_input.view() + rows.first, count, tapered);
        const size_t ramp = std::min(d_rise.size(), count / 2);
        for (float* part : { tapered.re, tapered.im })
            if (part)
                taper(part, count, ramp);
        const float energy = simd::energy(tapered, count);
        const float scale = energy > simd::least_row_energy ? 1 / std::sqrt(energy) : 0;
        d_fft.forward(tapered, scale, 0, count, d_product);
        return static_cast<float>(information) * unit();
    }

    void taper(float* values, size_t count, size_t ramp) const
    {
        const bool whole = ramp == d_rise.size();
        for (size_t i = 0; i < ramp; i++) {
            const float rise = d_rise[whole ? i : i * d_rise.size() / ramp];
            values[i] *= rise;
            values[count - 1 - i] *= rise;
        }
    }
};

} // namespace

std::unique_ptr<window_products> make_stream_products(const slab_window& window,
                                                      const filter_shape& shape,
                                                      const simd::backend& backend,
                                                      size_t rows)
{
    return std::make_unique<stream_products>(window, shape, backend, rows);
}

} // namespace gr::sparsetap::kernel
