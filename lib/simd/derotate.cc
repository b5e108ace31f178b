// SPDX-License-Identifier: GPL-3.0-or-later
#include "derotate.h"

#include "vectorised.h"

#include <algorithm>
#include <array>

namespace gr::sparsetap::simd {
namespace {

/// Rounding builds up over so many steps of a phasor to less than 1e-5.
constexpr size_t exact_every = 1024;

SPARSETAP_VECTORISED
void turn_by(const_planes values,
             size_t count,
             std::complex<double> first,
             std::complex<double> step,
             planes out)
{
    constexpr size_t lanes = 32;
    std::array<float, lanes> re;
    std::array<float, lanes> im;
    std::complex<double> leap = 1;
    for (size_t l = 0; l < lanes; l++, leap *= step) {
        re[l] = static_cast<float>((first * leap).real());
        im[l] = static_cast<float>((first * leap).imag());
    }
    const auto leap_re = static_cast<float>(leap.real());
    const auto leap_im = static_cast<float>(leap.imag());
    for (size_t at = 0; at < count; at += lanes) {
        const size_t used = std::min(lanes, count - at);
#pragma omp simd
        for (size_t l = 0; l < used; l++) {
            const float x = values.re[at + l];
            const float y = values.im[at + l];
            out.re[at + l] = x * re[l] - y * im[l];
            out.im[at + l] = x * im[l] + y * re[l];
            const float next = re[l] * leap_re - im[l] * leap_im;
            im[l] = re[l] * leap_im + im[l] * leap_re;
            re[l] = next;
        }
    }
}

} // namespace

void derotate(const_planes values, size_t count, double offset, int64_t first, planes out)
{
    const std::complex<double> step = std::polar(1.0, -2 * M_PI * offset);
    for (size_t at = 0; at < count; at += exact_every) {
        const double cycles =
            offset * (static_cast<double>(first) + static_cast<double>(at));
        turn_by(values + at,
                std::min(exact_every, count - at),
                std::polar(1.0, -2 * M_PI * cycles),
                step,
                out + at);
    }
}

} // namespace gr::sparsetap::simd
