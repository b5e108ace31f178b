// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/spectra.h"
#include "simd/vectorised.h"
#include "slab_weights.h"
#include "stream_pairs.h"
#include "window_products.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

namespace spectra = simd::spectra;

/// Four standard deviations of what one rounding does to the past's least curvature.
constexpr float per_rounding = 1e-7F;

/// out[j] += share times the sum of `length` squares from j on. The running sum is in
/// double precision, so that a loud burst leaves nothing behind.
SPARSETAP_VECTORISED
void add_sliding_power(simd::const_planes x,
                       size_t length,
                       size_t rows,
                       double share,
                       double* sums,
                       float* out)
{
    const size_t count = rows + length - 1;
    const float* im = x.im ? x.im : x.re;
    const float im_share = x.im ? 1 : 0;
    sums[0] = 0;
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        sums[i + 1] = x.re[i] * x.re[i] + im_share * (im[i] * im[i]);
    // Four at a time, so that only one addition waits for the last.
    for (size_t i = 0; i < count; i += 4) {
        const double pair = sums[i + 1] + sums[i + 2];
        const double three = pair + sums[i + 3];
        const double before = sums[i];
        sums[i + 1] += before;
        sums[i + 2] = before + pair;
        sums[i + 3] = before + three;
        sums[i + 4] = before + (three + sums[i + 4]);
    }
#pragma omp simd
    for (size_t j = 0; j < rows; j++)
        out[j] += static_cast<float>((sums[j + length] - sums[j]) * share);
}

/// The rows of streams: every product is a correlation with the stretch that they cover.
class stream_products final : public window_products
{
public:
    stream_products(const filter_shape& shape, const simd::backend& backend, size_t rows)
        : d_backend(backend),
          d_pairs(shape),
          d_num_inputs(shape.num_inputs),
          d_num_taps(shape.num_taps),
          d_rows(rows),
          d_fft(std::max(samples(), 2 * d_num_taps), shape.complex, simd::bin_order::any),
          d_scratch(samples(), shape.complex),
          d_product(d_fft.make_spectrum()),
          d_other(d_product),
          d_power(rows),
          d_sums(samples() + 5),
          d_rise(std::max(d_num_taps, noise_rows))
    {
        while (streams() < shape.streams())
            d_streams.push_back({ {}, 0, d_scratch, d_product, d_product, d_product });
        for (size_t i = 0; i < d_rise.size(); i++) {
            const double sine = std::sin(M_PI / 2 * (i + 0.5) / d_rise.size());
            d_rise[i] = static_cast<float>(std::sin(M_PI / 2 * sine * sine));
        }
        d_fall.assign(d_rise.rbegin(), d_rise.rend());
    }

    past_cost make_past() const override
    {
        return { simd::spectrum(streams() * bins()),
                 std::vector<float>((streams() + 2 * d_pairs.count()) * bins()) };
    }

    float load(const slab_window& slabs, int64_t first) override
    {
        d_slabs = &slabs;
        d_first = first;
        double energy = 0;
        for (size_t s = 0; s < streams(); s++)
            d_streams[s].raw = d_slabs->row(first, s);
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
        d_tapered_rows = {};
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
        convolve();
        read_rows(rows, y);
    }

    void gradient(simd::const_planes c, const past_cost& past, simd::planes g) override
    {
        transform_rows(c, { 0, d_rows });
        correlate([&](size_t s) {
            if (!past.is_empty)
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
        const bool is_direct = is_cheap(p, d_rows, past.is_empty ? streams() + 1 : 1);
        if (!is_direct || !past.is_empty)
            transform(p);
        if (is_direct) {
            filter(p, { 0, d_rows }, y);
            simd::multiply(y, 1, weights, d_rows, y);
            transform_rows(y, { 0, d_rows });
        } else {
            convolve();
            d_fft.forward_weighted(weights, d_num_taps - 1, d_rows, d_other);
        }
        correlate([&](size_t s) {
            if (!past.is_empty)
                add_curved(past, s, 1, d_product.data());
            read_taps(out + s * d_num_taps);
        });
    }

    void move(const simd::sparse_vector& step, past_cost& past, simd::planes y) override
    {
        const bool is_direct =
            is_cheap(step, d_rows, 1 + (d_is_whitened + past.is_empty) * streams());
        if (!is_direct || !past.is_empty)
            transform(step);
        for (size_t s = 0; s < streams() && !past.is_empty; s++)
            add_curved(past, s, -1, &past.gradient[s * bins()]);
        if (is_direct) {
            d_slabs->predict(step, d_first, d_rows, y);
            simd::scale(1 / d_rms, y, d_rows, y);
        } else {
            convolve(d_is_whitened);
            read_rows({ 0, d_rows }, y);
        }
    }

    void correlation(row_range rows,
                     double information,
                     const past_cost& past,
                     simd::planes lags) override
    {
        const float scale = transform_tapered(rows, information);
        for (size_t s = 0; s < streams(); s++) {
            spectra::power_over(&past.curvature[s * bins()],
                                d_streams[s].tapered.data(),
                                scale,
                                bins(),
                                d_product.data());
            d_fft.inverse(d_product);
            d_fft.read(0, d_num_taps, lags + d_pairs.lags_of(s, s));
        }
        d_pairs.for_each([&](size_t a, size_t b, size_t pair) {
            std::copy_n(cross(past, pair), bins(), d_product.data());
            spectra::add_cross(d_streams[a].tapered.data(),
                               d_streams[b].tapered.data(),
                               scale,
                               bins(),
                               d_product.data());
            d_fft.inverse(d_product);
            read_both_ways(lags + d_pairs.lags_of(a, b), lags + d_pairs.lags_of(b, a));
        });
    }

    blurred_energy correlation_energy(simd::const_planes c, row_range rows) override
    {
        double energy = 0;
        transform_rows(c, rows);
        correlate([&](size_t s) {
            if (s < d_num_inputs) {
                d_fft.inverse(d_product);
                energy += d_fft.energy(0, d_num_taps);
            }
        });
        // The scatter of a periodogram alone doubles its mean square.
        float* powers = as_floats(d_product.data());
        std::fill_n(powers, bins(), 0.0F);
        for (size_t s = 0; s < d_num_inputs; s++)
            spectra::add_power(d_streams[s].spectrum.data(), 1, bins(), powers);
        const double mean = simd::sum(powers, bins()) / static_cast<double>(bins());
        const double mean_square =
            simd::energy(powers, bins()) / static_cast<double>(bins());
        const blurred_energy chance = by_chance(powers, d_other);
        // A chirp's periodogram has no scatter, so there the first would be too little.
        return { energy / chance.energy,
                 std::max(mean_square / (mean * mean) - 1, chance.blur) };
    }

    /// Two signals that are strong in the same bands correlate more by chance than white
    /// ones, and at lags that are more alike. Neighbouring bins are close in frequency in
    /// any of the orders.
    blurred_energy by_chance(const float* powers, const simd::spectrum& other) const
    {
        // Single bins would take what the two have in common for chance too.
        constexpr size_t band = 8;
        const size_t count = bins() / band * band;
        double shared = 0;
        double squares = 0;
        for (size_t first = 0; first < count; first += band) {
            float own = 0;
            float others = 0;
            for (size_t k = first; k < first + band; k++) {
                own += powers[k];
                others += std::norm(other[k]);
            }
            shared += double{ own } * others;
            squares += std::pow(double{ own } * others, 2);
        }
        const double bands = static_cast<double>(count) / band;
        constexpr double scatter = (1 + 1.0 / band) * (1 + 1.0 / band);
        return { shared * bands / simd::sum(powers, count) /
                     simd::energy(as_floats(other.data()), 2 * count),
                 squares * bands / (shared * shared * scatter) };
    }

    void keep_gradient(row_range rows, simd::const_planes c, past_cost& past) override
    {
        transform_rows(c, rows);
        correlate([&](size_t s) {
            spectra::add(d_product.data(), bins(), &past.gradient[s * bins()]);
        });
    }

    void keep_curvature(row_range rows, double information, past_cost& past) override
    {
        past.is_empty = false;
        past.roundings++;
        const float scale = transform_tapered(rows, information);
        for (size_t s = 0; s < streams(); s++)
            spectra::add_power(
                d_streams[s].tapered.data(), scale, bins(), &past.curvature[s * bins()]);
        d_pairs.for_each([&](size_t a, size_t b, size_t pair) {
            auto* known =
                reinterpret_cast<spectra::bin*>(&past.curvature[cross_at(pair)]);
            spectra::add_cross(d_streams[a].tapered.data(),
                               d_streams[b].tapered.data(),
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
        simd::spectrum tapered;    ///< of the samples in d_tapered_rows
        simd::spectrum factor;     ///< of the taps last transformed
        bool has_taps = false;     ///< if not, `factor` does not hold them
    };

    const slab_window* d_slabs = nullptr;
    const simd::backend& d_backend;
    stream_pairs d_pairs;
    size_t d_num_inputs;
    size_t d_num_taps;
    size_t d_rows;
    simd::fft d_fft;
    int64_t d_first = 0;
    float d_rms = 0;
    bool d_is_whitened = false;
    row_range d_tapered_rows{};
    double d_tapered_energy = 0;
    simd::plane_buffer d_scratch;
    simd::spectrum d_product;
    simd::spectrum d_other;
    std::vector<stream> d_streams;
    simd::float_buffer d_power;
    std::vector<double> d_sums;
    std::vector<float> d_rise;
    std::vector<float> d_fall;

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

    /// Filters by the transformed taps, and leaves the result in the transform.
    void convolve(bool unwhitened = false)
    {
        bool is_first = true;
        for (const stream& each : d_streams) {
            if (!each.has_taps)
                continue;
            if (unwhitened)
                d_fft.forward(each.raw, unit() / d_rms, 0, samples(), d_other);
            const spectra::bin* x = (unwhitened ? d_other : each.spectrum).data();
            if (std::exchange(is_first, false))
                spectra::product(x, each.factor.data(), bins(), d_product.data());
            else
                spectra::add_product(x, each.factor.data(), 1, bins(), d_product.data());
        }
        if (is_first)
            std::fill(d_product.begin(), d_product.end(), 0.0F);
        d_fft.inverse(d_product);
    }

    void read_rows(row_range rows, simd::planes y) const
    {
        d_fft.read(d_num_taps - 1 + rows.first, rows.count, y);
    }

    /// out += scale times stream s of the past's curvature times the transformed taps.
    void add_curved(const past_cost& past, size_t s, float scale, spectra::bin* out) const
    {
        // Between like streams, rounding could make the curvature negative, and their
        // taps would run away in opposite directions.
        const float loading =
            d_pairs.count() ? per_rounding * std::sqrt(past.roundings) : 0;
        if (d_streams[s].has_taps)
            spectra::add_weighted(d_streams[s].factor.data(),
                                  scale * (1 + loading),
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

    void transform_rows(simd::const_planes c, row_range rows)
    {
        d_fft.forward(
            c + rows.first, 1, d_num_taps - 1 + rows.first, rows.count, d_other);
    }

    /// Calls take(s) with the spectrum of X^H c for stream s in d_product, where d_other
    /// holds that of c.
    template <class Take>
    void correlate(const Take& take)
    {
        for (size_t s = 0; s < streams(); s++) {
            spectra::cross(
                d_streams[s].spectrum.data(), d_other.data(), bins(), d_product.data());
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
        const double share = 1 / static_cast<double>(d_num_taps * d_num_inputs);
        d_power.fill(0);
        for (size_t s = 0; s < d_num_inputs; s++) {
            std::fill(d_sums.end() - 4, d_sums.end(), 0.0);
            add_sliding_power(d_streams[s].values.view(),
                              d_num_taps,
                              d_rows,
                              share,
                              d_sums.data(),
                              d_power.data());
        }
    }

    /// Leaves the spectra of the rows' samples in the streams' `tapered`, and returns the
    /// scale on their powers that makes the inputs worth `information`.
    ///
    /// A sample enters the rows one tap at a time, so the taper's ramps are a filter
    /// long. Their squares add up to one where successive stretches overlap.
    float transform_tapered(row_range rows, double information)
    {
        if (rows.first != d_tapered_rows.first || rows.count != d_tapered_rows.count)
            d_tapered_energy = taper_and_transform(rows);
        d_tapered_rows = rows;
        return d_tapered_energy > simd::least_row_energy
                   ? static_cast<float>(information / d_tapered_energy) * unit()
                   : 0;
    }

    /// Returns the inputs' mean energy.
    double taper_and_transform(row_range rows)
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
            d_fft.forward(tapered, 1, 0, count, d_streams[s].tapered);
        }
        return energy;
    }

    void taper(float* values, size_t count, size_t ramp) const
    {
        // In fixed point, as a division per value would cost more than the transform.
        const uint64_t pace =
            (uint64_t{ d_rise.size() } << 32) / std::max<size_t>(ramp, 1) + 1;
        if (ramp == d_rise.size()) {
            simd::multiply({ values }, 1, d_rise.data(), ramp, { values });
            simd::multiply({ values + (count - ramp) },
                           1,
                           d_fall.data(),
                           ramp,
                           { values + (count - ramp) });
            return;
        }
        for (size_t i = 0; i < ramp; i++) {
            const float rise = d_rise[i * pace >> 32];
            values[i] *= rise;
            values[count - 1 - i] *= rise;
        }
    }
};

} // namespace

std::unique_ptr<window_products>
make_stream_products(const filter_shape& shape, const simd::backend& backend, size_t rows)
{
    return std::make_unique<stream_products>(shape, backend, rows);
}

} // namespace gr::sparsetap::kernel
