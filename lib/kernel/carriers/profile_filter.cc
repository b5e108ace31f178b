// SPDX-License-Identifier: GPL-3.0-or-later
#include "profile_filter.h"

#include <numeric>
#include <utility>

namespace gr::sparsetap::kernel {
namespace {

constexpr int ample_steps = 200;
/// A fit has settled when a step would explain less than this share of a value's noise.
constexpr float settled = 0.01F;
constexpr int learning_rounds = 4;
/// One set of values shows the power too roughly, so it is averaged over this many delays
/// on each side.
constexpr int neighbours = 4;
/// Of a lone path's noise. A delay keeps so much power, so that a path can appear there.
constexpr float least_power = 0.01F;
constexpr double least_spare = 0.2;
/// Against the signal. Single precision leaves about so much.
constexpr double rounding = 1e-9;

size_t wrapped_index(int64_t index, size_t size)
{
    return index < 0 ? index + static_cast<int64_t>(size) : index;
}

/// out[k] = the sum of kernel[|j|] in[k + j]
void smooth(const Eigen::ArrayXf& in,
            const std::vector<float>& kernel,
            Eigen::ArrayXf& out)
{
    out = kernel[0] * in;
    for (Eigen::Index j = 1; j < std::min<Eigen::Index>(kernel.size(), in.size()); j++) {
        out.head(in.size() - j) += kernel[j] * in.tail(in.size() - j);
        out.tail(in.size() - j) += kernel[j] * in.head(in.size() - j);
    }
}

} // namespace

profile_filter::profile_filter(grid places)
    : values(Eigen::ArrayXcf::Zero(static_cast<Eigen::Index>(places.bins.size()))),
      weights(Eigen::ArrayXf::Zero(values.size())),
      d_grid(std::move(places)),
      d_transform(d_grid.size, true),
      d_bins(d_grid.size),
      d_delays(d_grid.size),
      d_response(values),
      d_work(values),
      d_powers(Eigen::ArrayXf::Zero(d_grid.last_delay - d_grid.first_delay + 1)),
      d_certainty(d_powers),
      d_scratch(d_powers),
      d_gains(Eigen::ArrayXcf::Zero(d_powers.size())),
      d_slope(d_gains),
      d_direction(d_gains),
      d_product(d_gains)
{
    const auto [low, high] = std::minmax_element(d_grid.bins.begin(), d_grid.bins.end());
    const double band =
        static_cast<double>(*high - *low + 1) / static_cast<double>(d_grid.size);
    for (int j = 0; j <= neighbours; j++)
        d_smoothing.push_back(static_cast<float>(
            std::pow(std::cos(M_PI_2 * j / (neighbours + 1)), 2) / (neighbours + 1)));
    // The main lobe of a sinc, with the energy of the whole.
    for (double cycles = 0; cycles < 1; cycles += band)
        d_overlaps.push_back(static_cast<float>(std::pow(std::cos(M_PI_2 * cycles), 2)));
    const double sum = 2 * std::accumulate(d_overlaps.begin(), d_overlaps.end(), 0.0) - 1;
    for (float& each : d_overlaps)
        each /= static_cast<float>(sum * band);
}

void profile_filter::to_bins(const Eigen::ArrayXcf& gains, Eigen::ArrayXcf& response)
{
    std::fill(d_delays.begin(), d_delays.end(), 0);
    for (Eigen::Index k = 0; k < gains.size(); k++)
        d_delays[wrapped_index(d_grid.first_delay + k, d_grid.size)] += gains[k];
    d_transform.forward(d_delays.data(), d_grid.size, d_bins);
    for (Eigen::Index i = 0; i < response.size(); i++)
        response[i] = d_bins[wrapped_index(d_grid.bins[i], d_grid.size)];
}

void profile_filter::to_delays(const Eigen::ArrayXcf& response, Eigen::ArrayXcf& sums)
{
    std::fill(d_bins.begin(), d_bins.end(), 0);
    for (Eigen::Index i = 0; i < response.size(); i++)
        d_bins[wrapped_index(d_grid.bins[i], d_grid.size)] += weights[i] * response[i];
    d_transform.inverse(d_bins);
    for (Eigen::Index k = 0; k < sums.size(); k++)
        sums[k] =
            d_transform.result()[wrapped_index(d_grid.first_delay + k, d_grid.size)];
}

double profile_filter::left_by(const Eigen::ArrayXcf& response) const
{
    return (weights * (values - response).abs2()).sum();
}

double profile_filter::least_noise() const
{
    return rounding * (weights * values.abs2()).mean() + 1e-30;
}

/// Noise is as a channel with paths at all delays. So the paths are taken to leave a
/// quarter of those free.
double profile_filter::noise_between_paths()
{
    const auto [low, high] = std::minmax_element(d_grid.bins.begin(), d_grid.bins.end());
    double energy = 0;
    for (Eigen::Index i = 0; i < values.size(); i++) {
        const auto place = static_cast<double>(d_grid.bins[i] - *low + 1) /
                           static_cast<double>(*high - *low + 2);
        const auto window = static_cast<float>(std::pow(std::sin(M_PI * place), 2));
        d_work[i] = window * values[i];
        energy += weights[i] * window * window;
    }
    to_delays(d_work, d_slope);
    const std::complex<float>* profile = d_transform.result();
    std::copy_n(profile, d_grid.size, d_delays.begin());
    const auto quartile = d_delays.begin() + static_cast<ptrdiff_t>(d_grid.size / 4);
    std::nth_element(d_delays.begin(), quartile, d_delays.end(), [](auto a, auto b) {
        return std::norm(a) < std::norm(b);
    });
    return std::norm(*quartile) / (std::log(4.0 / 3) * energy);
}

void profile_filter::begin()
{
    d_first_noise = d_noise = std::max(noise_between_paths(), least_noise());
    const float sum = weights.sum();
    const auto count = static_cast<float>((weights > 0).count());
    const float power = (weights * values.abs2()).sum() / sum;
    d_powers.setConstant(
        std::max(power - static_cast<float>(d_noise) * count / sum, power / 10) /
        static_cast<float>(d_powers.size()));
    d_gains.setZero();
    d_response.setZero();
    fit(ample_steps);
}

/// Of the errors along each delay's pulse, the inverse variance times the noise.
void profile_filter::measure_certainty()
{
    smooth(d_powers, d_overlaps, d_certainty);
    d_certainty =
        (1 / weights.sum() + d_certainty / static_cast<float>(d_noise)).inverse();
    d_freedom = (d_powers * d_certainty).sum() / d_noise;
    d_faint_freedom = (d_powers * d_certainty.square()).sum() / (d_noise * weights.sum());
}

void profile_filter::fit(int most_steps)
{
    const auto noise = static_cast<float>(d_noise);
    measure_certainty();
    // The gains are scaled so that each has about the same curvature.
    d_scratch = (noise / d_powers.max(1e-30F) + weights.sum()).inverse();
    d_work = values - d_response;
    to_delays(d_work, d_slope);
    d_slope -= noise * d_gains / d_powers.max(1e-30F);
    d_direction = d_scratch * d_slope;
    float size = (d_scratch * d_slope.abs2()).sum();
    for (int step = 0; step < most_steps && size > settled * noise; step++) {
        to_bins(d_direction, d_work);
        to_delays(d_work, d_product);
        d_product += noise * d_direction / d_powers.max(1e-30F);
        const float length = size / (d_direction.conjugate() * d_product).real().sum();
        d_gains += length * d_direction;
        d_response += length * d_work;
        d_slope -= length * d_product;
        const float before = std::exchange(size, (d_scratch * d_slope.abs2()).sum());
        d_direction = d_scratch * d_slope + size / before * d_direction;
    }
}

/// MacKay's update: each power is the gain's square over its share of the freedom.
void profile_filter::learn(float share, const std::vector<float>& smoothing)
{
    d_scratch = d_gains.abs2() / d_powers.max(1e-30F) *
                (static_cast<float>(d_noise) / d_certainty);
    Eigen::ArrayXf& shown = d_certainty;
    smooth(d_scratch, smoothing, shown);
    const auto count = static_cast<double>((weights > 0).count());
    // A fit that has nearly as much freedom as there are values leaves no noise to
    // measure.
    const double spare = count - d_freedom;
    if (spare > least_spare * count)
        d_noise = std::max(d_noise + share * (left_by(d_response) / spare - d_noise),
                           least_noise());
    const float unit = static_cast<float>(d_noise) / weights.sum();
    // Weak powers are held down, since chance lifts a third of the empty delays.
    shown *= shown / (shown + unit);
    d_powers += share * (shown.max(least_power * unit) - d_powers);
}

void profile_filter::move(const Eigen::ArrayXcf& step)
{
    to_bins(step, d_work);
    d_gains += step;
    d_response += d_work;
    values += d_work;
}

void profile_filter::fit_afresh()
{
    begin();
    for (int round = 0; round < learning_rounds; round++) {
        learn(1, d_smoothing);
        fit(ample_steps);
    }
}

profile_filter::by_rays profile_filter::arrivals() const
{
    const float sum = weights.sum();
    band_response band{ std::vector<float>(d_grid.size),
                        { simd::spectrum(d_grid.size) },
                        std::sqrt(d_noise / sum),
                        static_cast<double>(d_grid.first_delay),
                        static_cast<double>(d_grid.last_delay) };
    for (Eigen::Index i = 0; i < values.size(); i++) {
        const size_t bin = wrapped_index(d_grid.bins[i], d_grid.size);
        band.weights[bin] += weights[i] / sum;
        band.parts[0][bin] += weights[i] / sum * values[i];
    }
    // The pulse's copies, where values leave regular gaps, lie further out.
    const pulse_shape pulse(band.weights, 8 * d_overlaps.size());
    if (!std::isfinite(pulse.extent))
        return { {}, INFINITY, d_noise };
    // The filter takes some noise into the skirts of strong paths, and a few rays do not.
    found_arrivals found = find_arrivals(band, pulse);
    const double spare = static_cast<double>((weights > 0).count()) -
                         1.5 * static_cast<double>(found.fit.rays.size());
    const double noise =
        std::clamp(left_by(response_of(found.fit.rays)) / std::max(spare, 1.0),
                   d_noise,
                   std::clamp(d_first_noise, d_noise, 2 * d_noise));
    band.noise = std::sqrt(noise / sum);
    return { find_arrivals(band, pulse, std::move(found.fit.rays)), pulse.extent, noise };
}

Eigen::ArrayXcf profile_filter::response_of(const std::vector<ray>& rays) const
{
    const simd::spectrum bins = kernel::response_of(rays, 0, d_transform);
    Eigen::ArrayXcf response(values.size());
    for (Eigen::Index i = 0; i < response.size(); i++)
        response[i] = bins[wrapped_index(d_grid.bins[i], d_grid.size)];
    return response;
}

} // namespace gr::sparsetap::kernel
