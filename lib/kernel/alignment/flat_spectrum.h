// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/fft.h"

/// How the searches for a lag prepare a record for correlation.
namespace gr::sparsetap::kernel {

/// A carrier offset wipes out a long plain correlation. It only turns the `differential`
/// one, of each complex sample's product with the conjugate of the next.
enum class correlation { plain, differential };

/// Bad samples become zeros. Values are interleaved.
void load_record(const float* samples, size_t count, correlation kind, simd::planes to);

/// The spectrum of a record without its mean, with all bands at one level. Overwrites
/// the record.
void flat_spectrum(simd::fft& fft,
                   simd::planes record,
                   size_t count,
                   simd::spectrum& out);

} // namespace gr::sparsetap::kernel
