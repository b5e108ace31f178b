// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/chance.h"
#include "kernel/tuning/cost/weighted_window.h"

namespace gr::sparsetap::kernel {

/// In filter lengths: three periods of a slow sweep, which shows one band at a time.
constexpr size_t lengths_to_learn = 48;

/// Per window, at most.
constexpr size_t misfit_tests = 6;

/// How much of some errors the input could still explain. The rest is noise.
struct misfit {
    /// In standard deviations of what noise alone gives, whatever its level and colour.
    double z = 0;
    double share = 0; ///< of the errors' power, with their spectrum made flat
    bool input_is_wideband = false; ///< within the window

    bool is_likely() const { return z > loose_z; }
    bool is_certain() const { return z > strict_z; }
};

/// Flattens the spectra of errors and input, and compares the energy of their correlation
/// at all taps with what unrelated values of the same sizes would give.
class misfit_meter
{
public:
    misfit_meter(const filter_shape& shape, const simd::backend& backend);

    /// Of the live rows of a window that an update has no more use for. `input` is that
    /// of its first row, and `scratch` has room for all rows.
    misfit measure(weighted_window& window,
                   simd::const_planes input,
                   simd::const_planes residuals,
                   simd::planes scratch);

private:
    filter_shape d_shape;
    noise_whitener d_whitener;

    misfit judge(double ratio, double blur, size_t rows) const;
};

} // namespace gr::sparsetap::kernel
