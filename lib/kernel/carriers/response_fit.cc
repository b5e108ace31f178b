// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/response_fit.h>

#include "kernel/support/arguments.h"
#include "profile_filter.h"
#include "simd/denormals.h"

namespace gr::sparsetap {
namespace {

using kernel::profile_filter;
using kernel::to_text;
using range = std::pair<double, double>;

/// What a free value must explain, in a value's noise. One that is given would cost 2,
/// but these were picked because they suit the values. A faint one pays both prices.
constexpr double free_price = 3;
constexpr double faint_price = 4;
constexpr double ray_price = 5;
/// A lead of this much noise makes one fit e times as likely as the other.
constexpr double sure_lead = 8;
constexpr int64_t most_frequencies = 1 << 18;
constexpr double most_steps = 1 << 20;
/// With fewer, paths cannot be told from noise.
constexpr size_t enough_values = 8;
constexpr size_t values_per_ray = 3;
/// Uneven frequencies are moved to a grid with so many steps to a turn of the furthest
/// path, which leaves errors of -43 dB there.
constexpr double steps_per_turn = 256;
/// Where that makes more steps than are quick, errors may rise to -19 dB. They act as
/// noise.
constexpr double quick_steps = 1 << 16;
constexpr double least_steps_per_turn = 16;
/// Of a step. Frequencies that were printed are even only to within their digits.
constexpr double evenness = 1 / steps_per_turn;
/// Delays on each side of the range, for the skirt of a path at its end.
constexpr double skirt = 1;

bool is_present(std::complex<double> value) { return std::isfinite(std::abs(value)); }

std::vector<double> distinct(std::vector<double> values)
{
    std::sort(values.begin(), values.end());
    values.erase(std::unique(values.begin(), values.end()), values.end());
    return values;
}

double median_gap(const std::vector<double>& sorted)
{
    std::vector<double> gaps;
    for (size_t i = 1; i < sorted.size(); i++)
        gaps.push_back(sorted[i] - sorted[i - 1]);
    const auto middle = gaps.begin() + static_cast<ptrdiff_t>((gaps.size() - 1) / 2);
    std::nth_element(gaps.begin(), middle, gaps.end());
    return *middle;
}

/// The step of a grid that holds all of them, if there is one that is not much finer.
std::optional<double> even_step(const std::vector<double>& sorted)
{
    const double span = sorted.back() - sorted[0];
    for (int parts = 1; parts <= 4; parts++) {
        // Counting each gap keeps the rounding of one from adding up.
        const double rough = median_gap(sorted) / parts;
        double count = 0;
        for (size_t i = 1; i < sorted.size(); i++)
            count += std::round((sorted[i] - sorted[i - 1]) / rough);
        const double step = span / count;
        if (std::all_of(sorted.begin(), sorted.end(), [&](double each) {
                return std::abs(std::remainder(each - sorted[0], step)) < evenness * step;
            }))
            return step;
    }
    return {};
}

/// The frequencies as bins about `centre`, and the delays as whole ones about `middle`.
struct scales {
    double centre;
    double middle;
    double delay_step;
    profile_filter::grid grid;
};

scales scales_for(const std::vector<double>& frequencies, range delays)
{
    const std::vector<double> sorted = distinct(frequencies);
    const double span = sorted.back() - sorted[0];
    const double middle = std::clamp(0.0, delays.first, delays.second);
    const double reach = std::max(middle - delays.first, delays.second - middle);
    const std::optional<double> even = even_step(sorted);
    const double coarsest =
        std::min(1 / (least_steps_per_turn * reach), median_gap(sorted));
    const double step = even.value_or(
        std::min(std::max(1 / (steps_per_turn * reach), span / quick_steps), coarsest));
    if (span / step > most_steps)
        throw std::invalid_argument("the frequencies span " + to_text(span) +
                                    " in steps of about " + to_text(median_gap(sorted)) +
                                    ", which is too many to fit at once; fit each band "
                                    "by itself, or give fewer delays");

    scales found{ sorted[0] + step * std::round(span / step / 2), middle, 0, {} };
    const size_t size =
        simd::fft::fast_size(std::max<size_t>(2 * std::lround(span / step) + 2, 64));
    found.delay_step = 1 / (step * static_cast<double>(size));
    // Of a range that is wider than the transform, the part nearest to zero is kept.
    const auto whole = static_cast<double>(size - 1);
    const double before = std::ceil((middle - delays.first) / found.delay_step) + skirt;
    const double after = std::ceil((delays.second - middle) / found.delay_step) + skirt;
    const double first = std::min(before, std::max(whole - after, std::ceil(whole / 2)));
    found.grid = {
        size, {}, -std::llround(first), std::llround(std::min(after, whole - first))
    };
    for (const double each : frequencies)
        found.grid.bins.push_back(std::llround((each - found.centre) / step));
    return found;
}

/// Returns the frequencies that have a value.
std::vector<double> checked_frequencies(const std::vector<double>& frequencies,
                                        const std::vector<std::complex<double>>& values)
{
    if (frequencies.size() != values.size())
        throw std::invalid_argument("there are " + std::to_string(frequencies.size()) +
                                    " frequencies but " + std::to_string(values.size()) +
                                    " values");
    kernel::check_count("the number of frequencies",
                        static_cast<int64_t>(values.size()),
                        0,
                        most_frequencies);
    kernel::check_sizes("frequencies", frequencies, 1e100);
    std::vector<double> present;
    for (size_t i = 0; i < values.size(); i++)
        if (is_present(values[i]))
            present.push_back(frequencies[i]);
    present = distinct(present);
    if (present.size() < 2)
        throw std::invalid_argument(
            "there are too few values: " + std::to_string(present.size()) +
            " at different frequencies, where a delay needs 2");
    return present;
}

/// Rays are best where there are few, and the filter where there are many. Each counts
/// by what it leaves of the values, and what it has had to be told for that.
Eigen::ArrayXcf
blend(const profile_filter& filter, const std::vector<kernel::ray>& rays, double noise)
{
    const Eigen::ArrayXcf by_rays = filter.response_of(rays);
    const double lead =
        (filter.left_by(filter.response()) - filter.left_by(by_rays)) / noise +
        free_price * filter.freedom() + faint_price * filter.faint_freedom() -
        ray_price * static_cast<double>(rays.size());
    const auto share = static_cast<float>(1 / (1 + std::exp(-lead / sure_lead)));
    return share * by_rays + (1 - share) * filter.response();
}

std::vector<warning> doubts(size_t count, double period, range delays, size_t rays)
{
    std::vector<warning> found;
    if (delays.second - delays.first > 1.001 * period)
        found.push_back(
            { "ambiguous",
              "Delays that differ by " + to_text(period) +
                  " look alike at this spacing of the frequencies. Measure in "
                  "finer steps, or give a range of delays that is no wider.",
              { { "period", period } } });
    if (count < enough_values || count < values_per_ray * rays)
        found.push_back(
            { "few_values",
              "The " + std::to_string(count) +
                  " values are too few to tell this channel's paths from noise. "
                  "Measure at more frequencies.",
              { { "values", static_cast<double>(count) } } });
    return found;
}

} // namespace

fitted_response fit_response(const std::vector<double>& frequencies,
                             const std::vector<std::complex<double>>& values,
                             std::optional<range> delays)
{
    const std::vector<double> present = checked_frequencies(frequencies, values);
    const double period = 1 / even_step(present).value_or(median_gap(present));
    fitted_response fitted;
    fitted.delays =
        delays.value_or(range{ -0.5 / median_gap(present), 0.5 / median_gap(present) });
    if (!(fitted.delays.first < fitted.delays.second &&
          std::isfinite(fitted.delays.second - fitted.delays.first)))
        throw std::invalid_argument(
            "delays must be two finite numbers, the lesser first");
    const scales scale = scales_for(frequencies, fitted.delays);

    const simd::flush_denormals flushing;
    double level = 0;
    for (const auto each : values)
        level = is_present(each) ? std::max(level, std::abs(each)) : level;
    const auto shift = [&](size_t i) {
        return std::polar(level > 0 ? level : 1,
                          -2 * M_PI * (frequencies[i] - scale.centre) * scale.middle);
    };
    profile_filter filter(scale.grid);
    for (Eigen::Index i = 0; i < filter.values.size(); i++) {
        filter.weights[i] = is_present(values[i]) ? 1 : 0;
        filter.values[i] = is_present(values[i]) ? values[i] / shift(i) : 0;
    }
    filter.fit_afresh();
    const auto [found, pulse, noise] = filter.arrivals();

    const Eigen::ArrayXcf response = blend(filter, found.fit.rays, noise);
    for (Eigen::Index i = 0; i < response.size(); i++)
        fitted.response.push_back(std::complex<double>(response[i]) * shift(i));
    for (const kernel::arrival& each : found.arrivals) {
        const double delay = scale.middle + each.delay * scale.delay_step;
        const double phase = std::arg(each.gains[0]) + 2 * M_PI * scale.centre * delay;
        fitted.paths.push_back(kernel::as_path(
            delay, std::polar(level * std::sqrt(each.power()), phase), 0));
    }
    kernel::keep_strongest(fitted.paths);
    fitted.noise_power = noise * level * level;
    fitted.delay_resolution = pulse * scale.delay_step;
    fitted.warnings =
        doubts(present.size(), period, fitted.delays, found.fit.rays.size());
    return fitted;
}

} // namespace gr::sparsetap
