// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/tap_paths.h>

#include "arrivals.h"
#include "kernel/support/interpolation.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

/// The input fades out over this share of its band at each edge, and so do good taps.
constexpr double edge_share = 0.15;

std::vector<float> weights_within(frequency_band band, size_t bins, bool complex)
{
    const double high = std::min(band.high, interpolation::band_edge);
    const double low =
        !complex && band.low == 0 ? -high : std::max(band.low, -interpolation::band_edge);
    std::vector<float> weights(bins);
    for (size_t bin = 0; bin < bins && low < high; bin++) {
        double frequency =
            std::remainder(static_cast<double>(bin) / static_cast<double>(bins), 1);
        frequency = complex ? frequency : std::abs(frequency);
        const double depth =
            std::min(frequency - low, high - frequency) / (edge_share * (high - low));
        weights[bin] = static_cast<float>(
            std::pow(std::sin(M_PI_2 * std::clamp(depth, 0.0, 1.0)), 2));
    }
    return weights;
}

} // namespace

std::vector<path>
paths_in_taps(const std::vector<std::vector<std::complex<float>>>& parts,
              frequency_band band,
              double noise,
              bool complex)
{
    const size_t length = parts.at(0).size();
    simd::fft transform(2 * (length + size_t{ 4 } * interpolation::reach), true);
    band_response response{ weights_within(band, transform.size(), complex), {}, noise };
    response.complex = complex;
    for (const auto& taps : parts) {
        simd::spectrum& bins = response.parts.emplace_back(transform.size());
        transform.forward(taps.data(), std::min(taps.size(), length), bins);
        for (size_t bin = 0; bin < bins.size(); bin++)
            bins[bin] *= response.weights[bin];
    }
    // Parts for changes count as one fewer, since they would add up to none.
    if (parts.size() > 1)
        response.parts.emplace_back(transform.size());
    return list_arrivals(std::move(response), length).paths;
}

} // namespace gr::sparsetap::kernel
