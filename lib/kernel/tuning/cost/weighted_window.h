// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "score.h"
#include "slab_weights.h"
#include "window_products.h"

namespace gr::sparsetap::kernel {

/// What some rows know of a lone tap: the reciprocal of its variance.
struct information {
    double amount = 0;
    double age = 0; ///< in samples, averaged by information

    information operator+(const information& other) const
    {
        const double sum = amount + other.amount;
        return { sum, sum > 0 ? (age * amount + other.age * other.amount) / sum : 0 };
    }
};

/// The window of hyperslabs as a weighted least-squares problem, for the length of one
/// update. The methods are called in the order in which they stand here.
class weighted_window
{
public:
    /// `window` rows are held, and a few before them for the noise and its whitener.
    weighted_window(const filter_shape& shape,
                    const simd::backend& backend,
                    size_t window);
    static size_t rows_for(const filter_shape& shape, size_t window);

    size_t rows() const { return d_rows; }
    size_t window() const { return d_window; }
    window_products& products() { return *d_products; }

    struct errors {
        simd::const_planes residuals;   ///< under the present taps
        simd::const_planes innovations; ///< before learning; zero if the row is void
        simd::const_planes taps;
        float gain;          ///< by which the desired stream was divided
        double misfit_share; ///< of their power, which is no noise
    };

    /// Takes the rows that end at item `end`, and weighs the newest `live` of them by
    /// their noise. Returns false if they hold no input.
    bool load(const slab_window& slabs, int64_t end, size_t live, const errors& found);

    row_range live() const { return { d_rows - d_live, d_live }; }
    const noise_whitener& whitener() const { return d_whitener; }
    /// The size of a lone tap whose echo would be as strong as the errors.
    float tap_like_errors() const { return d_noise / d_rms; }
    /// The RMS of the noise if it is white, else 0.
    float white_noise() const { return d_whitener.order() > 0 ? 0 : d_noise; }

    /// Of the newest `count` rows. `ignored`, if given, is a change of their estimates
    /// that does not count.
    score_test score_along(const simd::sparse_vector& change,
                           size_t count,
                           simd::const_planes ignored);

    /// Multiplies each row's error by `ageing`. Returns what the rows then know.
    information age(const float* ageing);

    /// From here on, taps are in this unit.
    void pose(double unit);
    /// Of the whole cost. The window holds `share` of the information.
    void derivatives(const past_cost& past,
                     double share,
                     simd::planes gradient,
                     simd::planes lags);
    /// Of the squared errors, for `window_products::curve`.
    const float* weights() const { return d_weights.data(); }

    /// Takes a step of the taps off the residuals and the past's gradient.
    void follow(const simd::sparse_vector& step, simd::planes residuals, past_cost& past);

    /// Moves `rows` into the past. Returns what they knew.
    information retire(row_range rows, simd::const_planes residuals, past_cost& past);

    /// The residuals, whitened, aged and in units of their noise.
    simd::planes standardise(simd::const_planes residuals);

private:
    filter_shape d_shape;
    size_t d_window;
    size_t d_rows;
    std::unique_ptr<window_products> d_products;
    noise_whitener d_whitener;
    slab_weights d_slab_weights;

    size_t d_live = 0;
    float d_rms = 0;
    float d_noise = 0;
    double d_unit = 1;
    simd::plane_buffer d_errors;
    simd::plane_buffer d_scratch;
    simd::float_buffer d_residual_sizes;
    simd::float_buffer d_innovation_sizes;
    simd::float_buffer d_counts; ///< 0 if the row has no error, else 1
    simd::float_buffer d_weights;
    simd::float_buffer d_aged_weights; ///< as they were before `pose`

    void find_void_rows(simd::const_planes desired,
                        simd::const_planes innovations,
                        float silent);
    void weigh_whitened(const errors& found, const slab_weights::sizes& sizes);
};

} // namespace gr::sparsetap::kernel
