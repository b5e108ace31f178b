// SPDX-License-Identifier: GPL-3.0-or-later
#include "radix_pass.h"

#include "eight.h"
#include "vectorised.h"

namespace gr::sparsetap::simd {
namespace {

template <bool Inverse>
[[gnu::always_inline]] inline void
butterflies(const std::complex<float>* twiddles, size_t quarter, float* values)
{
    for (size_t i = 0; i < quarter; i += 4, twiddles += 12) {
        eight x[4];
        const auto twiddle = [&]() __attribute__((always_inline))
        {
            for (size_t r = 1; r < 4; r++) {
                eight factor;
                load(twiddles + 4 * (r - 1), factor);
                multiply_pairs<Inverse>(factor, x[r], x[r]);
            }
        };
        for (size_t r = 0; r < 4; r++)
            load(values + 2 * (r * quarter + i), x[r]);
        if (Inverse)
            twiddle();
        const eight even = x[0] + x[2];
        const eight odd = x[1] + x[3];
        const eight across = x[0] - x[2];
        eight turned;
        quarter_turn(Inverse ? x[1] - x[3] : x[3] - x[1], turned);
        x[0] = even + odd;
        x[1] = across + turned;
        x[2] = even - odd;
        x[3] = across - turned;
        if (!Inverse)
            twiddle();
        for (size_t r = 0; r < 4; r++)
            store(x[r], values + 2 * (r * quarter + i));
    }
}

} // namespace

radix_pass::radix_pass(size_t size) : d_quarter(size / 4)
{
    d_twiddles.reserve(3 * d_quarter);
    for (size_t first = 0; first < d_quarter; first += 4)
        for (size_t power = 1; power < 4; power++)
            for (size_t i = first; i < first + 4; i++)
                d_twiddles.emplace_back(
                    std::polar(1.0,
                               -2 * M_PI * static_cast<double>(power * i) /
                                   static_cast<double>(size)));
}

SPARSETAP_VECTORISED
void radix_pass::forward(float* values) const
{
    butterflies<false>(d_twiddles.data(), d_quarter, values);
}

SPARSETAP_VECTORISED
void radix_pass::inverse(float* values) const
{
    butterflies<true>(d_twiddles.data(), d_quarter, values);
}

} // namespace gr::sparsetap::simd
