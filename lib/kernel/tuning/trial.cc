// SPDX-License-Identifier: GPL-3.0-or-later
#include "trial.h"

#include "simd/vectorised.h"
#include "window_errors.h"

namespace gr::sparsetap::kernel {

SPARSETAP_VECTORISED
trial run_trial(simd::const_planes error,
                const float* error_size,
                simd::const_planes probe_error,
                simd::const_planes desired,
                const float* usable,
                float typical,
                size_t count)
{
    const float scale = 1 / typical;
    // Real data goes through the same loop, with an imaginary part scaled to zero.
    const float im_scale = error.im ? scale : 0;
    const float* error_im = error.im ? error.im : error.re;
    const float* probe_im = error.im ? probe_error.im : probe_error.re;
    const float* desired_im = error.im ? desired.im : desired.re;

    float gain = 0;
    float variance = 0;
    float spread = 0;
    float output = 0;
    float probe = 0;
    float received = 0;
    float lead_variance = 0;
#pragma omp simd reduction(+ : gain, variance, spread, output, probe, received, lead_variance)
    for (size_t j = 0; j < count; j++) {
        // Only the output's error sets the weight; the probe's would bias the verdict.
        const float size = error_size[j] * scale;
        const float weight = window_errors::clip /
                             (size > window_errors::clip ? size : window_errors::clip);
        const float e_re = weight * scale * error.re[j];
        const float e_im = weight * im_scale * error_im[j];
        const float p_re = weight * scale * probe_error.re[j];
        const float p_im = weight * im_scale * probe_im[j];
        const float d_re = usable[j] * desired.re[j] * weight * scale;
        const float d_im = usable[j] * desired_im[j] * weight * im_scale;
        received += d_re * d_re + d_im * d_im;
        const float m_re = e_re - p_re;
        const float m_im = e_im - p_im;
        const float term = e_re * m_re + e_im * m_im;
        gain += term;
        variance += term * term;
        spread += m_re * m_re + m_im * m_im;
        const float output_power = e_re * e_re + e_im * e_im;
        const float probe_power = p_re * p_re + p_im * p_im;
        output += output_power;
        probe += probe_power;
        lead_variance += (output_power - probe_power) * (output_power - probe_power);
    }
    return { typical,      simd::sum(usable, count),
             gain,         variance,
             spread,       output,
             probe,        received,
             lead_variance };
}

} // namespace gr::sparsetap::kernel
