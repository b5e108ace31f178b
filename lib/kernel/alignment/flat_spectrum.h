// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/fft.h"

#include <array>

/// How the searches for a lag prepare a record for correlation.
namespace gr::sparsetap::kernel {

/// A carrier offset wipes out a long plain correlation. It only turns the `differential`
/// one, of each complex sample's product with the conjugate of the next.
enum class correlation { plain, differential };

/// Bad samples become zeros. Values are interleaved.
void load_record(const float* samples, size_t count, correlation kind, simd::planes to);

/// b *= conj(a)
void demodulate(simd::const_planes a, size_t count, simd::planes b);

/// Takes off the mean, tapers the ends and scales to unit energy.
void normalise(simd::planes record, size_t count);

/// Bands this far below the mean power are not lifted further: they hold only noise.
constexpr float band_floor = 0.02F;

using band_gains = std::array<float, 64>;

/// Brings all bands to one level, and returns what that took.
band_gains flatten(const simd::fft& fft, simd::spectrum& bins);

/// Flattening the desired stream also flattens the channel, which puts a mirror image of
/// each echo before the strongest path. This gives it the input's gains instead, moved by
/// the carrier `offset`, but for bands that hold much more than the echo.
void restore_channel(const simd::fft& fft,
                     const band_gains& of_input,
                     const band_gains& of_desired,
                     double offset,
                     simd::spectrum& desired);

/// Loads a record into `values`, normalises it, and gives its flattened spectrum,
/// moved by the `carrier` offset if it is complex.
void flat_spectrum(simd::fft& fft,
                   const float* samples,
                   size_t count,
                   correlation kind,
                   simd::planes values,
                   simd::spectrum& out,
                   double carrier = 0);

} // namespace gr::sparsetap::kernel
