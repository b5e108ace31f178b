// SPDX-License-Identifier: GPL-3.0-or-later
#include "interpolation.h"

#include <boost/math/special_functions/bessel.hpp>

#include <cmath>

namespace gr::sparsetap::kernel::interpolation {
namespace {

/// Steps per sample of the table, between which a straight line is good to -100 dB.
constexpr int phases = 256;
constexpr double kaiser_beta = 8;

double windowed_sinc(double time, double band)
{
    const double place = time / reach;
    using boost::math::cyl_bessel_i;
    const double window =
        cyl_bessel_i(0, kaiser_beta * std::sqrt(std::max(1 - place * place, 0.0))) /
        cyl_bessel_i(0, kaiser_beta);
    return window * (time == 0 ? band : std::sin(M_PI * band * time) / (M_PI * time));
}

using row = std::array<float, 2 * reach>;

std::vector<row> make_table()
{
    std::vector<row> table(phases + 1);
    for (int phase = 0; phase <= phases; phase++)
        for (int i = 0; i < 2 * reach; i++)
            table[phase][i] = static_cast<float>(
                windowed_sinc(i - (reach - 1) - static_cast<double>(phase) / phases, 1));
    return table;
}

} // namespace

weights weights_at(double position)
{
    static const std::vector<row> table = make_table();
    const double whole = std::floor(position);
    const double step = (position - whole) * phases;
    const int phase = std::min(static_cast<int>(step), phases - 1);
    const auto share = static_cast<float>(step - phase);
    weights result{ static_cast<int64_t>(whole) - (reach - 1), {} };
    for (size_t i = 0; i < result.values.size(); i++)
        result.values[i] =
            table[phase][i] + share * (table[phase + 1][i] - table[phase][i]);
    return result;
}

std::complex<double> evaluate(const weights& at, const std::complex<float>* samples)
{
    const auto* parts = reinterpret_cast<const float*>(samples + at.first);
    float re = 0;
    float im = 0;
#pragma omp simd reduction(+ : re, im)
    for (size_t i = 0; i < 2 * reach; i++) {
        re += at.values[i] * parts[2 * i];
        im += at.values[i] * parts[2 * i + 1];
    }
    return { re, im };
}

std::vector<float> band_limit()
{
    std::vector<float> taps;
    for (int i = -reach; i <= reach; i++)
        taps.push_back(static_cast<float>(windowed_sinc(i, 2 * band_edge)));
    return taps;
}

} // namespace gr::sparsetap::kernel::interpolation
