// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/apwl1/slab_window.h"
#include "noise_whitener.h"
#include "simd/fft.h"

#include <memory>

namespace gr::sparsetap::kernel {

/// Consecutive rows of the window.
struct row_range {
    size_t first;
    size_t count;

    size_t end() const { return first + count; }
};

/// The cost of the rows that have left the window, as a quadratic about the present
/// taps. For streams both parts are spectra: one per stream, and then for the curvature
/// a complex one per pair.
struct past_cost {
    simd::spectrum gradient;
    std::vector<float> curvature;
    bool is_empty = true; ///< only a hint, which saves transforms
    float roundings =
        0; ///< that the curvature has been through, as far as they still count

    /// Multiplies the cost by `factor`, and the unit of the taps by `unit_ratio`.
    void scale(double factor, double unit_ratio)
    {
        const simd::planes slope{ as_floats(gradient.data()) };
        const simd::planes bend{ curvature.data() };
        const double slope_factor = factor * unit_ratio;
        simd::scale(slope_factor, slope, 2 * gradient.size(), slope);
        simd::scale(slope_factor * unit_ratio, bend, curvature.size(), bend);
        roundings = roundings * static_cast<float>(factor) + 1;
    }

    void clear()
    {
        is_empty = true;
        roundings = 0;
        std::fill(gradient.begin(), gradient.end(), 0.0F);
        std::fill(curvature.begin(), curvature.end(), 0.0F);
    }
};

/// The products of the window's rows X with vectors. X has passed through the noise
/// whitener and is scaled to about unit power, which keeps every sum within range.
class window_products
{
public:
    virtual ~window_products() = default;

    virtual past_cost make_past() const = 0;

    /// Moves to the rows from item `first` on. Returns the RMS by which they are divided.
    /// If that is zero, nothing else may be called; otherwise `whiten` comes next.
    virtual float load(const slab_window& slabs, int64_t first) = 0;
    virtual void whiten(const noise_whitener& whitener) = 0;

    /// The RMS of the estimates from the strongest tap alone.
    virtual float strongest_effect(simd::const_planes taps) const = 0;

    /// The mean square of each row's values, distortion terms aside.
    virtual const float* row_power() const = 0;

    /// y = X h on some rows.
    virtual void
    predict(const simd::sparse_vector& h, row_range rows, simd::planes y) = 0;

    /// g = X^H c + the past's gradient.
    virtual void
    gradient(simd::const_planes c, const past_cost& past, simd::planes g) = 0;

    /// out = (X^H diag(weights) X + the past's curvature) p.
    virtual void curve(const simd::sparse_vector& p,
                       const float* weights,
                       const past_cost& past,
                       simd::planes out) = 0;

    /// Follows a step of the taps: moves the past's gradient, and gives y = X step for
    /// the rows as they were before whitening.
    virtual void
    move(const simd::sparse_vector& step, past_cost& past, simd::planes y) = 0;

    /// The whole curvature as Toeplitz matrices, laid out by `stream_pairs`. `rows` add
    /// `information` to the mean of the inputs' diagonals.
    virtual void correlation(row_range rows,
                             double information,
                             const past_cost& past,
                             simd::planes lags) = 0;

    struct blurred_energy {
        double energy;
        double blur; ///< so many neighbouring taps are alike
    };
    /// Of X^H c over `rows`, distortion terms aside, and as if X or c were white.
    virtual blurred_energy correlation_energy(simd::const_planes c, row_range rows) = 0;

    /// Adds X^H c over `rows` to the past's gradient.
    virtual void keep_gradient(row_range rows, simd::const_planes c, past_cost& past) = 0;
    /// Adds `information` to the past's diagonal, with the correlation of `rows`.
    virtual void keep_curvature(row_range rows, double information, past_cost& past) = 0;

    /// Gives each silent input with taps a white past, as loud at the output as the
    /// others.
    virtual void assume_heard(simd::const_planes, past_cost&) const {}

protected:
    /// Zero for values too small to square.
    static float rms(double energy, size_t count)
    {
        const double power = energy / static_cast<double>(count);
        return power > 1e-36 ? static_cast<float>(std::sqrt(power)) : 0;
    }
};

std::unique_ptr<window_products> make_stream_products(const filter_shape& shape,
                                                      const simd::backend& backend,
                                                      size_t rows);
std::unique_ptr<window_products> make_vector_products(const filter_shape& shape,
                                                      size_t rows);

} // namespace gr::sparsetap::kernel
