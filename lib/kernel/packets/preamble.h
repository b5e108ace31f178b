// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/arrays.h"
#include "simd/fft.h"

namespace gr::sparsetap::kernel {

/// The known samples of a packet, scaled to unit power, and what follows from them.
class preamble
{
public:
    /// Throws std::invalid_argument if they cannot serve for so many taps.
    preamble(const std::vector<std::complex<float>>& sent, int64_t num_taps);

    size_t size() const { return d_size; }
    size_t num_taps() const { return d_num_taps; }
    /// As many zeros as there are samples lie before and after them.
    simd::const_planes samples() const { return d_padded.view() + d_size; }
    /// By which they were divided.
    float rms() const { return d_rms; }

    /// Their correlation with themselves, 1 at lag 0.
    std::complex<float> likeness(int64_t lag) const;
    /// Neighbouring samples that are alike: about 1 / the bandwidth.
    double width() const { return d_width; }
    /// The independent values in them: their symbols, if those are random.
    double symbols() const { return static_cast<double>(d_size) / d_width; }

    simd::spectrum spectrum(simd::fft& transform) const;
    /// Their power in each bin without its fine structure, with a mean of 1. The rest of
    /// the packet is taken to have the same.
    std::vector<float> smooth_power(simd::fft& transform) const;

private:
    size_t d_size;
    size_t d_num_taps;
    simd::plane_buffer d_padded;
    simd::plane_buffer d_likeness;
    float d_rms = 0;
    double d_width = 1;
};

} // namespace gr::sparsetap::kernel
