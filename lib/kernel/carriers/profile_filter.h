// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/paths/arrivals.h"

#include <Eigen/Core>

namespace gr::sparsetap::kernel {

/// Values on some bins of a transform, as the response of a gain at each whole delay. It
/// is a Wiener filter that learns the power at each delay, and the noise, from the
/// values. Only the constructor and `arrivals` allocate.
class profile_filter
{
public:
    struct grid {
        size_t size;               ///< of the transform, a fast one
        std::vector<int64_t> bins; ///< within a quarter of that from zero
        int64_t first_delay;
        int64_t last_delay;
    };
    explicit profile_filter(grid places);

    /// One for each bin. A value's noise is `noise()` over its weight, which may be zero.
    Eigen::ArrayXcf values;
    Eigen::ArrayXf weights;

    /// Moves the powers and the noise so far towards what the last fit has shown.
    void learn(float share) { learn(share, d_no_smoothing); }
    /// By at most so many steps of conjugate gradients, from the last fit on.
    void fit(int most_steps);
    /// Forgets all that it has learnt, and learns from these values alone.
    void fit_afresh();

    /// Adds a step to the gains, and its response to the fit and the values.
    void move(const Eigen::ArrayXcf& step);

    const Eigen::ArrayXcf& response() const { return d_response; }
    const Eigen::ArrayXcf& gains() const { return d_gains; }
    int64_t first_delay() const { return d_grid.first_delay; }
    double noise() const { return d_noise; }
    /// The weighted energy of what a response leaves of the values.
    double left_by(const Eigen::ArrayXcf& response) const;
    /// How many free values the fit amounts to.
    double freedom() const { return d_freedom; }
    /// Those of them at delays that barely stand out of the noise.
    double faint_freedom() const { return d_faint_freedom; }

    struct by_rays {
        found_arrivals found;
        double pulse; ///< the delays that the band tells apart
        double noise;
    };
    by_rays arrivals() const;
    Eigen::ArrayXcf response_of(const std::vector<ray>& rays) const;

private:
    grid d_grid;
    mutable simd::fft d_transform;
    simd::spectrum d_bins;
    simd::spectrum d_delays;
    std::vector<float> d_overlaps; ///< of a delay's pulse with its neighbours', squared
    std::vector<float> d_smoothing;
    std::vector<float> d_no_smoothing{ 1 };
    double d_noise = 0;
    double d_first_noise = 0; ///< as found between the paths
    double d_freedom = 0;
    double d_faint_freedom = 0;

    Eigen::ArrayXcf d_response;
    Eigen::ArrayXcf d_work;
    /// By delay.
    Eigen::ArrayXf d_powers, d_certainty, d_scratch;
    Eigen::ArrayXcf d_gains, d_slope, d_direction, d_product;

    void to_bins(const Eigen::ArrayXcf& gains, Eigen::ArrayXcf& response);
    void to_delays(const Eigen::ArrayXcf& response, Eigen::ArrayXcf& sums);
    double noise_between_paths();
    void begin();
    void learn(float share, const std::vector<float>& smoothing);
    void measure_certainty();
    double least_noise() const;
};

} // namespace gr::sparsetap::kernel
