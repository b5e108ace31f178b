// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "path_fit.h"

namespace gr::sparsetap::kernel {

/// Looks for an amplifier's compression and an I/Q image in what the strong paths leave.
/// Their echoes can look like paths: the cube of a shaped m-sequence holds shifted copies
/// of it. Those are hidden from the fit's list.
///
/// Returns the power of the distortion in the desired stream, or 0 if none is evident.
double trace_distortion(const excerpt& samples, path_fit& fit);

} // namespace gr::sparsetap::kernel
