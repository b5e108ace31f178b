// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pulse_shape.h"

namespace gr::sparsetap::kernel {

/// What a step has found of one echo.
struct echo_quality {
    double score; ///< its squared gain over that gain's variance
    double moved; ///< what its step has taken off the residual's energy
};

/// One Gauss-Newton step on the gains, delays and Doppler shifts of all echoes together.
/// `streams` must have subtracted them. An echo gets a Doppler shift only if its errors
/// show one, and only begins to fade if they show more than that explains.
std::vector<echo_quality> refine(const echo_correlator& streams,
                                 const pulse_shape& pulse,
                                 bool complex,
                                 std::vector<echo>& echoes);

} // namespace gr::sparsetap::kernel
