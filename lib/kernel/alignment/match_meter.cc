// SPDX-License-Identifier: GPL-3.0-or-later
#include "match_meter.h"

#include "flat_spectrum.h"
#include "simd/arrays.h"

#include <volk/volk.h>

namespace gr::sparsetap::kernel {

match_meter::match_meter(size_t size, bool complex)
    : d_complex(complex),
      d_fft(size, true),
      d_input(size, complex),
      d_desired(size, complex),
      d_spectrum(d_fft.make_spectrum())
{
}

match match_meter::measure(const float* input, const float* desired)
{
    const size_t size = d_fft.size();
    match found;
    found.input_rms = d_input.load(input);
    d_desired.load(desired);
    const simd::planes products = d_desired.values();
    demodulate(d_input.values(), size, products);
    const double chance = simd::energy(products, size);
    if (!(chance > 0))
        return found;
    if (!d_complex) {
        found.strength = std::pow(simd::sum(products.re, size), 2) / chance;
        return found;
    }

    d_fft.forward(products, 1, 0, size, d_spectrum);
    uint32_t peak = 0;
    volk_32fc_index_max_32u(&peak, d_spectrum.data(), size);
    const auto height = [&](size_t bin) { return std::abs(d_spectrum[bin % size]); };
    const double below = height(peak + size - 1);
    const double top = height(peak);
    const double above = height(peak + 1);
    found.strength = top * top / chance;
    // Exact for a line under the square of a Hann window.
    const double shift = 3 * (above - below) / (below + 2 * top + above);
    found.carrier = std::remainder((peak + shift) / static_cast<double>(size), 1);
    return found;
}

} // namespace gr::sparsetap::kernel
