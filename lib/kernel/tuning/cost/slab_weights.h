// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/planes.h"

namespace gr::sparsetap::kernel {

/// Rows that share one estimate of the noise, which is then good to about 1 dB.
constexpr size_t noise_rows = 32;
/// The fewest rows that taps are judged on, unless the user gives a window.
constexpr size_t least_window = 8 * noise_rows;

/// The RMS of values of these sizes, with impulses clipped. Zeros do not count, and it
/// is zero if there is nothing else.
float noise_level(const float* sizes, size_t count, bool complex);

/// The same from the values themselves. `sizes` is scratch space.
float noise_level(simd::const_planes values, size_t count, float* sizes);

/// The weights of rows whose noise is known, from the sizes of their errors.
void weigh_by_noise(
    const float* sizes, size_t count, float noise, bool complex, float* weights);

/// Finds the noise of each row, which sets the width of its hyperslab.
class slab_weights
{
public:
    slab_weights(size_t max_rows, size_t num_taps, bool complex);

    struct sizes {
        const float* residuals;   ///< of the errors under the present taps
        const float* innovations; ///< of the errors before learning; 0 if the row is void
        size_t count;
        float rounding; ///< no noise can be less
        float desired;  ///< the level of the desired stream
    };

    /// Gives each row the reciprocal of its noise's RMS, or zero if it is void. Returns
    /// the usual RMS.
    float weigh(const sizes& rows, float* weights);

private:
    size_t d_span; ///< blocks that a sample takes to pass through the filter
    bool d_complex;
    std::vector<float> d_predicted; ///< per block, newest first
    std::vector<float> d_noise;
    std::vector<float> d_sorted;

    void measure_blocks(const sizes& rows, size_t blocks);
    float pool_blocks(size_t blocks, float plausible);
};

} // namespace gr::sparsetap::kernel
