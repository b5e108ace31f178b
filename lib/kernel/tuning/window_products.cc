// SPDX-License-Identifier: GPL-3.0-or-later
#include "window_products.h"

#include "simd/fft.h"
#include "whitener.h"

namespace gr::sparsetap::kernel {
namespace {

/// With fewer rows the FFT is slower, and its estimate of the noise too rough.
constexpr size_t min_spectral_rows = 32;

float rms(double energy, size_t count)
{
    const double power = energy / static_cast<double>(count);
    return power > 1e-36 ? static_cast<float>(std::sqrt(power)) : 0;
}

class direct_products final : public window_products
{
public:
    direct_products(slab_window& window, bool complex, size_t num_taps, size_t rows)
        : d_window(window),
          d_num_taps(num_taps),
          d_rows(rows),

          d_response(rows, complex)
    {
        window.keep_row_energies();
    }

    float load(int64_t first, size_t) override
    {
        d_first = first;
        d_row_energy = d_window.row_energy(first);
        double energy = 0;
        for (size_t j = 0; j < d_rows; j++)
            energy += d_row_energy[j];
        d_rms = rms(energy, d_rows * d_num_taps);
        return d_rms;
    }

    void predict(const simd::sparse_vector& h, simd::planes y) override
    {
        d_window.predict(h, d_first, d_rows, y);
    }

    descent descend(simd::sparse_vector& c,
                    const float* root_weights,
                    simd::sparse_vector& g) override
    {
        const simd::planes values = c.values.view();
        simd::mix(1 / d_rms, values, 0, values, d_rows, values);
        simd::list_nonzeros(c);
        double chance_energy = 0;
        for (size_t j = 0; j < d_rows; j++)
            chance_energy += std::norm(simd::load(values, j)) * d_row_energy[j];

        const float energy = d_window.correlate(c, d_first, g.values.view());
        simd::list_nonzeros(g);
        predict(g, d_response.view());
        simd::multiply(
            d_response.view(), 1 / d_rms, root_weights, d_rows, d_response.view());
        return { energy / simd::energy(d_response.view(), d_rows),
                 rms(chance_energy, d_num_taps) };
    }

private:
    const slab_window& d_window;
    size_t d_num_taps;
    size_t d_rows;
    int64_t d_first = 0;
    float d_rms = 0;
    const float* d_row_energy = nullptr;
    simd::plane_buffer d_response;
};

/// Both X h and X^H c are correlations with the stretch of input that the rows cover.
class spectral_products final : public window_products
{
public:
    spectral_products(const slab_window& window,
                      const filter_shape& shape,
                      const simd::backend& backend,
                      size_t rows)
        : d_window(window),
          d_num_taps(shape.num_taps),
          d_rows(rows),
          d_fft(samples(), shape.complex),
          d_input(d_fft.make_spectrum()),
          d_scratch(d_fft.make_spectrum()),
          d_whitener(rows, shape.complex, backend),
          d_response(rows, shape.complex)
    {
    }

    float load(int64_t first, size_t fresh) override
    {
        d_first = first;
        const simd::const_planes input = d_window.row(first);
        d_rms = rms(simd::energy(input, samples()), samples());
        if (d_rms == 0)
            return 0;
        d_fft.forward(input, 1 / d_rms, 0, samples(), d_input);
        d_fresh = fresh;
        return d_rms;
    }

    void predict(const simd::sparse_vector& h, simd::planes y) override
    {
        // Two transforms cost about as much per point as this many taps do per row.
        constexpr size_t taps_per_point = 32;
        if (h.nonzeros * d_rows <= taps_per_point * d_fft.size())
            d_window.predict(h, d_first, d_rows, y);
        else
            transform_predict(h, d_rms, y);
    }

    descent descend(simd::sparse_vector& c,
                    const float* root_weights,
                    simd::sparse_vector& g) override
    {
        d_whitener.learn(
            d_window.row(d_first) + (d_num_taps - 1), c.values.view(), d_fresh);
        // This gives the correlation by lag, the reverse of the order of the taps.
        d_fft.forward(
            d_whitener.weigh(c.values.view()), unit(), d_num_taps - 1, d_rows, d_scratch);
        d_fft.correlate(d_input, d_scratch);
        d_fft.read_reversed(d_num_taps, g.values.view());
        const float energy = d_fft.energy(0, d_num_taps);
        // The lags outside the filter hold no paths, only the same noise as those inside.
        // Their overlaps with the window add up to that of rows - 1 whole lags.
        const float outside = d_fft.energy(d_num_taps, d_fft.size() - d_num_taps);

        transform_predict(g, 1, d_response.view());
        simd::multiply(d_response.view(), 1, root_weights, d_rows, d_response.view());
        return { energy / d_whitener.energy(d_response.view()),
                 rms(outside, d_rows - 1) };
    }

    void reset() override { d_whitener.reset(); }

private:
    const slab_window& d_window;
    size_t d_num_taps;
    size_t d_rows;
    int64_t d_first = 0;
    float d_rms = 0;
    size_t d_fresh = 0;
    simd::fft d_fft;
    simd::spectrum d_input;
    simd::spectrum d_scratch;
    whitener d_whitener;
    simd::plane_buffer d_response;

    size_t samples() const { return d_rows + d_num_taps - 1; }
    float unit() const { return 1 / static_cast<float>(d_fft.size()); }

    void transform_predict(const simd::sparse_vector& h, float scale, simd::planes y)
    {
        d_fft.forward_reversed(h.values.view(), scale * unit(), d_num_taps, d_scratch);
        d_fft.convolve(d_input, d_scratch);
        d_fft.read(d_num_taps - 1, d_rows, y);
    }
};

} // namespace

std::unique_ptr<window_products> window_products::make(slab_window& window,
                                                       const filter_shape& shape,
                                                       const simd::backend& backend,
                                                       size_t rows)
{
    if (shape.is_stream() && rows >= min_spectral_rows)
        return std::make_unique<spectral_products>(window, shape, backend, rows);
    return std::make_unique<direct_products>(window, shape.complex, shape.num_taps, rows);
}

} // namespace gr::sparsetap::kernel
