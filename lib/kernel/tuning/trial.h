// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/planes.h"

namespace gr::sparsetap::kernel {

/// How the probe did against the output taps on rows that neither had learnt from.
///
/// With e the output's error and m the probe's estimate minus the output's, a share
/// gain / spread of the probe would have given the least error. Sums are in units of the
/// output's typical error, with impulses clipped.
struct trial {
    float typical;      ///< the unit of the errors
    float rows;         ///< usable ones
    float gain;         ///< sum of Re(conj(e) m)
    float variance;     ///< of `gain`, if the probe knows nothing more
    float spread;       ///< sum of |m|^2
    float output_error; ///< sum of squares
    float probe_error;
    float desired_energy; ///< the error that no taps at all would leave
    float lead_variance;  ///< of output_error - probe_error, if neither is better
};

/// `error` and `error_size` are the output's, and `probe_error` the probe's.
trial run_trial(simd::const_planes error,
                const float* error_size,
                simd::const_planes probe_error,
                simd::const_planes desired,
                const float* usable,
                float typical,
                size_t count);

} // namespace gr::sparsetap::kernel
