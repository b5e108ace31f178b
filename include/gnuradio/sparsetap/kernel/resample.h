// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>

#include <cstddef>
#include <vector>

namespace gr::sparsetap::kernel {

/// The values of a signal at `count` places, `step` apart from `first` on, by the
/// windowed sinc of Align Streams. The signal is zero outside its `length`. T is float or
/// std::complex<float>.
template <class T>
SPARSETAP_API std::vector<T>
resample(const T* signal, size_t length, double first, double step, size_t count);

} // namespace gr::sparsetap::kernel
