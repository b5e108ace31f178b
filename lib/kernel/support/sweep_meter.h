// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/arrays.h"

#include <optional>

/// Tells a chirp by its frequency, which is measured in short pieces.
namespace gr::sparsetap::kernel::sweep_meter {

constexpr size_t piece = 16;

/// In radians per sample, if the piece has a single one. It reads one sample more.
inline std::optional<float> frequency(simd::const_planes samples)
{
    constexpr float least_likeness = 0.9F;
    const std::complex<float> step = simd::inner(samples + 1, samples, piece);
    if (std::abs(step) > least_likeness * simd::energy(samples, piece))
        return std::arg(step);
    return {};
}

enum class verdict {
    no_chirp,
    single_sweep, ///< few frequencies have come twice
    repeated_sweeps
};

/// For complex samples of unit energy.
verdict judge(simd::const_planes samples, size_t count);

} // namespace gr::sparsetap::kernel::sweep_meter
