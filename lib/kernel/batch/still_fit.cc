// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/still_fit.h>

#include "kernel/alignment/flat_spectrum.h"
#include "kernel/paths/arrivals.h"
#include "kernel/support/arguments.h"
#include "kernel/support/chance.h"
#include "kernel/support/interpolation.h"
#include "normal_equations.h"
#include "simd/denormals.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// The first rounds treat all taps alike, and find the noise.
constexpr int plain_rounds = 2;
constexpr int rounds = 14;
constexpr int most_steps = 40;
/// Of the desired stream's energy. Single precision cannot tell less from none.
constexpr double least_left = 1e-7;
/// Taps on each side that tell whether a tap lies in a dense tail.
constexpr Eigen::Index neighbours = 8;

double inner(const tap_array& a, const tap_array& b)
{
    return (a.conjugate() * b).real().cast<double>().sum();
}

/// Lowers the errors' energy plus the sum of `noise` |tap|^2 / variance, by conjugate
/// gradients in the metric of the input's spectrum.
void descend(normal_equations& system,
             const Eigen::ArrayXf& variances,
             float noise,
             tap_array& taps)
{
    const Eigen::ArrayXf is_on = (100 * variances > noise).cast<float>();
    const Eigen::ArrayXf costs = is_on * noise / variances.max(noise / 100);
    const Eigen::ArrayXf freedom = is_on / (1 + costs);
    if (!(freedom.sum() > 0)) {
        taps = 0;
        return;
    }
    const float usual_cost = (freedom * costs).sum() / freedom.sum();
    const Eigen::ArrayXf metric = 1 / (system.spectrum() + std::max(usual_cost, 1e-5F));
    const Eigen::ArrayXf scales = freedom.sqrt();

    taps *= is_on;
    tap_array pull = system.cross() - system.times(taps) - costs * taps;
    tap_array direction = tap_array::Zero(taps.size());
    double slope = INFINITY;
    for (int step = 0; step < most_steps; step++) {
        const tap_array wish =
            scales * system.back(metric * system.transform(scales * pull));
        const double last_slope = std::exchange(slope, inner(wish, pull));
        direction = wish + static_cast<float>(slope / last_slope) * direction;
        const tap_array change = system.times(direction) + costs * direction;
        const double length = slope / inner(direction, change);
        if (!(length > 0) || !std::isfinite(length))
            break;
        taps += static_cast<float>(length) * direction;
        pull -= static_cast<float>(length) * change;
        if (length * slope < noise / 100)
            break;
    }
}

/// A tap's own size keeps it on if noise gives that to about one tap of all, as in the
/// weighted ball. In a dense tail, the usual size of its neighbours does.
Eigen::ArrayXf variances_for(const tap_array& taps, float noise, bool complex)
{
    const Eigen::Index length = taps.size();
    const float own_share =
        4 / chance_level(1 / static_cast<double>(length + 50), complex);
    // Over the geometric mean of the squares of Gaussian values.
    const float mean = complex ? 1.78F : 3.56F;
    const Eigen::ArrayXf levels = taps.abs2().max(noise / 100).log();
    Eigen::ArrayXf variances = own_share * taps.abs2();
    for (Eigen::Index k = 0; k < length; k++) {
        const Eigen::Index first = std::max<Eigen::Index>(k - neighbours, 0);
        const Eigen::Index count = std::min(k + neighbours + 1, length) - first;
        const float usual = mean * std::exp(levels.segment(first, count).mean());
        if (usual > noise)
            variances[k] = std::max(variances[k], usual);
    }
    return variances;
}

/// The taps are a first guess, and what they leave is correlated with the input.
band_response measured(normal_equations& system, const tap_array& taps, double noise)
{
    const std::vector<float> limit = interpolation::band_limit();
    const Eigen::ArrayXf band =
        system
            .transform(Eigen::Map<const Eigen::ArrayXf>(
                           limit.data(), static_cast<Eigen::Index>(limit.size()))
                           .cast<std::complex<float>>())
            .abs2();
    const Eigen::ArrayXf whitening = band / (system.spectrum() + band_floor);
    const Eigen::ArrayXf weights = whitening * system.sharp_spectrum();
    // Whitening would make peaks of the steps at its ends.
    tap_array left = system.cross() - system.times(taps);
    const Eigen::Index edge =
        std::min<Eigen::Index>(interpolation::reach, taps.size() / 8);
    const Eigen::ArrayXf ramp =
        Eigen::ArrayXf::LinSpaced(edge + 2, 0, 1).segment(1, edge);
    left.head(edge) *= ramp;
    left.tail(edge) *= ramp.reverse();
    const Eigen::ArrayXcf bins =
        weights * system.transform(taps) + whitening * system.transform(left);
    return { { weights.data(), weights.data() + weights.size() },
             { { bins.data(), bins.data() + bins.size() } },
             std::sqrt(noise * static_cast<double>(weights.size()) *
                       (whitening.square() * system.spectrum()).sum()) /
                 weights.sum() };
}

} // namespace

struct still_fit::state {
    record_sums sums;
    bool complex;
    bool fits_dc;
};

still_fit::still_fit(int64_t num_taps, bool complex, bool fits_dc)
{
    check_count("num_taps", num_taps, 1, max_taps);
    d_state = std::make_unique<state>(state{ record_sums(num_taps), complex, fits_dc });
}

still_fit::~still_fit() = default;

void still_fit::add(const std::complex<float>* input,
                    const std::complex<float>* desired,
                    size_t count)
{
    const simd::flush_denormals fast_arithmetic;
    d_state->sums.add(input, desired, count);
}

still_channel still_fit::solve() const
{
    const simd::flush_denormals fast_arithmetic;
    const size_t length = d_state->sums.num_taps;
    const auto rows = static_cast<double>(d_state->sums.rows());
    normal_equations system(d_state->sums, d_state->fits_dc);
    still_channel found{ std::vector<std::complex<float>>(length) };
    if (!system.has_signal())
        return found;

    tap_array taps = tap_array::Zero(static_cast<Eigen::Index>(length));
    // The variance that the errors give a lone tap.
    auto noise = static_cast<float>(1 / rows);
    double left = 1;
    for (int round = 0; round < rounds; round++) {
        const Eigen::ArrayXf variances =
            round < plain_rounds
                ? Eigen::ArrayXf::Constant(taps.size(), 1 / static_cast<float>(length))
                : variances_for(taps, noise, d_state->complex);
        descend(system, variances, noise, taps);
        if (!d_state->complex)
            taps.imag() = 0;
        const double fitted = (variances / (variances + noise)).sum();
        left =
            std::max(system.left_by(taps), least_left) / std::max(1 - fitted / rows, 0.1);
        noise = static_cast<float>(left / rows);
    }

    band_response response = measured(system, taps, noise);
    response.complex = d_state->complex;
    const found_paths listed = list_arrivals(std::move(response), length);
    for (path each : listed.paths) {
        each.gain_db += 20 * std::log10(system.gain_unit());
        found.paths.push_back(each);
    }
    found.delay_resolution = listed.resolution;
    found.dc_offset = std::complex<float>(system.dc_offset(taps));
    found.desired_power = system.desired_energy() / rows;
    found.noise_power = left * found.desired_power;
    taps *= static_cast<float>(system.gain_unit());
    std::copy_n(taps.data(), length, found.taps.data());
    return found;
}

} // namespace gr::sparsetap::kernel
