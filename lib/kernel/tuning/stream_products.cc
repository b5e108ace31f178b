// SPDX-License-Identifier: GPL-3.0-or-later
#include "slab_weights.h"
#include "spectra.h"
#include "stream_pairs.h"
#include "window_products.h"

namespace gr::sparsetap::kernel {
namespace {

/// The rows of streams: every product is a correlation with the stretch that they cover.
class stream_products final : public window_products
{
public:
    stream_products(const slab_window& window,
                    const filter_shape& shape,
                    const simd::backend& backend,
                    size_t rows)
        : d_window(window),
          d_backend(backend),
          d_pairs(shape),
          d_num_inputs(shape.num_inputs),
          d_num_taps(shape.num_taps),
          d_rows(rows),
          d_fft(std::max(samples(), 2 * d_num_taps), shape.complex),
          d_scratch(samples(), shape.complex),
          d_product(d_fft.make_spectrum()),
          d_other(d_product),
          d_streams(shape.streams(), { {}, 0, d_scratch, d_product, d_product }),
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
        return { simd::spectrum(streams() * bins()),
                 std::vector<float>((streams() + 2 * d_pairs.count()) * bins()) };
    }

    float load(int64_t first) override
    {
        d_first = first;
        double energy = 0;
        for (size_t s = 0; s < streams(); s++)
            d_streams[s].raw = d_window.row(first, s);
        for (size_t s = 0; s < d_num_inputs; s++) {
            const float own = simd::energy(d_streams[s].raw, samples());
            d_streams[s].rms = rms(own, samples());
            energy += own;
        }
        d_rms = rms(energy, samples() * d_num_inputs);
        return d_rms;
    }

    void whiten(const noise_whitener& whitener) override
    {
        d_is_whitened = whitener.order() > 0;
        for (stream& each : d_streams) {
            const simd::planes values = each.values.view();
            if (d_is_whitened)
                whitener.apply(each.raw, samples(), values);
            simd::scale(1 / d_rms, d_is_whitened ? values : each.raw, samples(), values);
            d_fft.forward(values, unit(), 0, samples(), each.spectrum);
        }
        measure_rows();
    }

    float strongest_effect(simd::const_planes taps) const override
    {
        float strongest = 0;
        for (size_t s = 0; s < d_num_inputs; s++)
            strongest = std::max(strongest,
                                 d_streams[s].rms *
                                     simd::largest(taps + s * d_num_taps, d_num_taps));
        return strongest;
    }

    const float* row_power() const override { return d_power.data(); }

    void predict(const simd::sparse_vector& h, row_range rows, simd::planes y) override
    {
        if (is_cheap(h, rows.count, streams() + 1)) {
            filter(h, rows, y);
            return;
        }
        transform(h);
        convolve(rows, y);
    }

    void gradient(simd::const_planes c, const past_cost& past, simd::planes g) override
    {
        correlate(c, { 0, d_rows }, [&](size_t s) {
            spectra::add(&past.gradient[s * bins()], bins(), d_product.data());
            read_taps(g + s * d_num_taps);
        });
    }

    void curve(const simd::sparse_vector& p,
               const float* weights,
               const past_cost& past,
               simd::planes out) override
    {
        const simd::planes y = d_scratch.view();
        transform(p);
        if (is_cheap(p, d_rows, 1))
            filter(p, { 0, d_rows }, y);
        else
            convolve({ 0, d_rows }, y);
        simd::multiply(y, 1, weights, d_rows, y);
        correlate(y, { 0, d_rows }, [&](size_t s) {
            add_curved(past, s, 1, d_product.data());
            read_taps(out + s * d_num_taps);
        });
    }

    void move(const simd::sparse_vector& step, past_cost& past, simd::planes y) override
    {
        transform(step);
        for (size_t s = 0; s < streams(); s++)
            add_curved(past, s, -1, &past.gradient[s * bins()]);
        if (is_cheap(step, d_rows, d_is_whitened ? streams() + 1 : 1)) {
            d_window.predict(step, d_first, d_rows, y);
            simd::scale(1 / d_rms, y, d_rows, y);
        } else {
            convolve({ 0, d_rows }, y, d_is_whitened);
        }
    }

    void correlation(row_range rows,
                     double information,
                     const past_cost& past,
                     simd::planes lags) override
    {
        const float scale = transform_tapered(rows, information);
        for (size_t s = 0; s < streams(); s++) {
            const float* known = &past.curvature[s * bins()];
            const spectra::bin* tapered = d_streams[s].factor.data();
            for (size_t bin = 0; bin < bins(); bin++)
                d_product[bin] = known[bin] + scale * std::norm(tapered[bin]);
            d_fft.inverse(d_product);
            d_fft.read(0, d_num_taps, lags + d_pairs.lags_of(s, s));
        }
        d_pairs.for_each([&](size_t a, size_t b, size_t pair) {
            std::copy_n(cross(past, pair), bins(), d_product.data());
            spectra::add_cross(d_streams[a].factor.data(),
                               d_streams[b].factor.data(),
                               scale,
                               bins(),
                               d_product.data());
            d_fft.inverse(d_product);
            read_both_ways(lags + d_pairs.lags_of(a, b), lags + d_pairs.lags_of(b, a));
        });
    }

    void keep_gradient(row_range rows, simd::const_planes c, past_cost& past) override
    {
        correlate(c, rows, [&](size_t s) {
            spectra::add(d_product.data(), bins(), &past.gradient[s * bins()]);
        });
    }

    void keep_curvature(row_range rows, double information, past_cost& past) override
    {
        const float scale = transform_tapered(rows, information);
        for (size_t s = 0; s < streams(); s++)
            spectra::add_power(
                d_streams[s].factor.data(), scale, bins(), &past.curvature[s * bins()]);
        d_pairs.for_each([&](size_t a, size_t b, size_t pair) {
            auto* known =
                reinterpret_cast<spectra::bin*>(&past.curvature[cross_at(pair)]);
            spectra::add_cross(d_streams[a].factor.data(),
                               d_streams[b].factor.data(),
                               scale,
                               bins(),
                               known);
        });
    }

    void assume_heard(simd::const_planes taps, past_cost& past) const override
    {
        const auto tap_energy = [&](size_t s) {
            return simd::energy(taps + s * d_num_taps, d_num_taps);
        };
        double loudest = 0;
        for (size_t s = 0; s < d_num_inputs; s++)
            loudest =
                std::max(loudest, std::pow(d_streams[s].rms / d_rms, 2) * tap_energy(s));
        for (size_t s = 0; s < d_num_inputs; s++) {
            const auto power = static_cast<float>(loudest / tap_energy(s));
            if (d_streams[s].rms == 0 && std::isnormal(power))
                std::fill_n(&past.curvature[s * bins()], bins(), power * unit());
        }
    }

private:
    struct stream {
        simd::const_planes raw;
        float rms;
        simd::plane_buffer values; ///< whitened and scaled
        simd::spectrum spectrum;   ///< of those, divided by the size of the transform
        simd::spectrum factor;     ///< scratch: of its taps, or of a tapered stretch
        bool has_taps = false;     ///< if not, `factor` does not hold them
    };

    const slab_window& d_window;
    const simd::backend& d_backend;
    stream_pairs d_pairs;
    size_t d_num_inputs;
    size_t d_num_taps;
    size_t d_rows;
    simd::fft d_fft;
    int64_t d_first = 0;
    float d_rms = 0;
    bool d_is_whitened = false;
    simd::plane_buffer d_scratch;
    simd::spectrum d_product;
    simd::spectrum d_other;
    std::vector<stream> d_streams;
    simd::float_buffer d_power;
    std::vector<float> d_rise;

    size_t streams() const { return d_streams.size(); }
    size_t samples() const { return d_rows + d_num_taps - 1; }
    size_t bins() const { return d_product.size(); }
    float unit() const { return 1 / static_cast<float>(d_fft.size()); }
    size_t cross_at(size_t pair) const { return (streams() + 2 * pair) * bins(); }
    const spectra::bin* cross(const past_cost& past, size_t pair) const
    {
        return reinterpret_cast<const spectra::bin*>(&past.curvature[cross_at(pair)]);
    }

    /// Whether filtering directly costs less than this many transforms.
    bool is_cheap(const simd::sparse_vector& h, size_t rows, size_t transforms) const
    {
        constexpr size_t products_per_point = 16;
        return h.nonzeros * rows <= transforms * products_per_point * d_fft.size();
    }

    void filter(const simd::sparse_vector& h, row_range rows, simd::planes y) const
    {
        d_backend.filter(
            { h, 0, d_num_taps }, d_streams[0].values.view() + rows.first, rows.count, y);
        for (size_t s = 1; s < streams(); s++)
            if (const simd::sparse_part part(h, s * d_num_taps, d_num_taps);
                part.nonzeros)
                d_backend.add_filtered(
                    part, d_streams[s].values.view() + rows.first, rows.count, y);
    }

    void transform(const simd::sparse_vector& h)
    {
        for (size_t s = 0; s < streams(); s++) {
            const size_t origin = s * d_num_taps;
            d_streams[s].has_taps = simd::sparse_part(h, origin, d_num_taps).nonzeros > 0;
            if (d_streams[s].has_taps)
                d_fft.forward_reversed(
                    h.values.view() + origin, 1, d_num_taps, d_streams[s].factor);
        }
    }

    /// Filters by the transformed taps.
    void convolve(row_range rows, simd::planes y, bool unwhitened = false)
    {
        std::fill(d_product.begin(), d_product.end(), 0.0F);
        for (const stream& each : d_streams) {
            if (!each.has_taps)
                continue;
            if (unwhitened)
                d_fft.forward(each.raw, unit() / d_rms, 0, samples(), d_other);
            spectra::add_product((unwhitened ? d_other : each.spectrum).data(),
                                 each.factor.data(),
                                 1,
                                 bins(),
                                 d_product.data());
        }
        d_fft.inverse(d_product);
        d_fft.read(d_num_taps - 1 + rows.first, rows.count, y);
    }

    /// out += scale times stream s of the past's curvature times the transformed taps.
    void add_curved(const past_cost& past, size_t s, float scale, spectra::bin* out) const
    {
        if (d_streams[s].has_taps)
            spectra::add_weighted(d_streams[s].factor.data(),
                                  scale,
                                  &past.curvature[s * bins()],
                                  bins(),
                                  out);
        d_pairs.for_each([&](size_t a, size_t b, size_t pair) {
            if (a == s && d_streams[b].has_taps)
                spectra::add_product(
                    cross(past, pair), d_streams[b].factor.data(), scale, bins(), out);
            if (b == s && d_streams[a].has_taps)
                spectra::add_cross(
                    cross(past, pair), d_streams[a].factor.data(), scale, bins(), out);
        });
    }

    /// Calls take(s) with the spectrum of X^H c for stream s in d_product.
    template <class Take>
    void correlate(simd::const_planes c, row_range rows, const Take& take)
    {
        d_fft.forward(
            c + rows.first, 1, d_num_taps - 1 + rows.first, rows.count, d_other);
        for (size_t s = 0; s < streams(); s++) {
            if (s + 1 < streams())
                d_product = d_other;
            else
                std::swap(d_product, d_other);
            simd::multiply_conjugate(d_streams[s].spectrum, d_product);
            take(s);
        }
    }

    /// The transform gives lags, the reverse of the order of the taps.
    void read_taps(simd::planes out)
    {
        d_fft.inverse(d_product);
        d_fft.read_reversed(d_num_taps, out);
    }

    /// Negative lags of a pair are the conjugates of the reversed pair's.
    void read_both_ways(simd::planes ahead, simd::planes behind)
    {
        const size_t negative = d_num_taps - 1;
        d_fft.read(0, d_num_taps, ahead);
        d_fft.read(d_fft.size() - negative, negative, d_scratch.view());
        for (size_t m = 0; m < d_num_taps; m++)
            simd::store(behind,
                        m,
                        std::conj(m ? simd::load(d_scratch.view(), negative - m)
                                    : simd::load(ahead, 0)));
    }

    void measure_rows()
    {
        float* size = d_scratch.view().re;
        const auto square = [size](size_t i) { return double{ size[i] } * size[i]; };
        const double share = 1 / static_cast<double>(d_num_taps * d_num_inputs);
        d_power.fill(0);
        for (size_t s = 0; s < d_num_inputs; s++) {
            simd::modulus(d_streams[s].values.view(), 1, samples(), size);
            double energy = 0;
            for (size_t i = 0; i < d_num_taps; i++)
                energy += square(i);
            for (size_t j = 0; j < d_rows; j++) {
                d_power[j] += static_cast<float>(std::max(energy, 0.0) * share);
                energy += square(j + d_num_taps) - square(j);
            }
        }
    }

    /// Leaves the spectra of the rows' samples in the streams' `factor`, and returns the
    /// scale on their powers that makes the inputs worth `information`.
    ///
    /// A sample enters the rows one tap at a time, so the taper's ramps are a filter
    /// long. Their squares add up to one where successive stretches overlap.
    float transform_tapered(row_range rows, double information)
    {
        const size_t count = rows.count + d_num_taps - 1;
        const size_t ramp = std::min(d_rise.size(), count / 2);
        const simd::planes tapered = d_scratch.view();
        double energy = 0;
        for (size_t s = 0; s < streams(); s++) {
            simd::copy(d_streams[s].values.view() + rows.first, count, tapered);
            for (float* part : { tapered.re, tapered.im })
                if (part)
                    taper(part, count, ramp);
            if (s < d_num_inputs)
                energy +=
                    simd::energy(tapered, count) / static_cast<double>(d_num_inputs);
            d_fft.forward(tapered, 1, 0, count, d_streams[s].factor);
        }
        return energy > simd::least_row_energy
                   ? static_cast<float>(information / energy) * unit()
                   : 0;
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
