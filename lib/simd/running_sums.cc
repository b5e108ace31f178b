// SPDX-License-Identifier: GPL-3.0-or-later
#include "running_sums.h"

#include "eight.h"
#include "vectorised.h"

#include <numeric>

namespace gr::sparsetap::simd {

SPARSETAP_VECTORISED
void running_sums::add(const float* values, size_t count)
{
    const auto add_one = [this](float value) {
        d_sums[d_lane] += value;
        d_squares[d_lane] += value * value;
        d_lane = (d_lane + 1) % lanes;
    };
    for (; count > 0 && d_lane > 0; count--)
        add_one(*values++);
    const size_t whole = count / lanes * lanes;
    for (size_t half = 0; half < lanes; half += 8) {
        eight sums;
        eight squares;
        load(&d_sums[half], sums);
        load(&d_squares[half], squares);
        for (size_t i = half; i < whole; i += lanes) {
            eight x;
            load(values + i, x);
            sums += x;
            squares += x * x;
        }
        store(sums, &d_sums[half]);
        store(squares, &d_squares[half]);
    }
    for (size_t i = whole; i < count; i++)
        add_one(values[i]);
}

std::complex<float> running_sums::sums() const
{
    std::complex<float> all;
    for (size_t lane = 0; lane < lanes; lane += 2)
        all += std::complex<float>(d_sums[lane], d_sums[lane + 1]);
    return all;
}

float running_sums::energy() const
{
    return std::accumulate(d_squares.begin(), d_squares.end(), 0.0F);
}

} // namespace gr::sparsetap::simd
