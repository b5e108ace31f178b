// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "backend.h"

#include <complex>

namespace gr::sparsetap::simd {

backend_entry volk_backend();

/// The sum of a[k] b[k], through VOLK.
std::complex<float> dot_product(const_planes a, const_planes b, size_t length);

} // namespace gr::sparsetap::simd
