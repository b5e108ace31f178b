// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/probe.h>

#include "kernel/support/hann.h"
#include "pause_detector.h"
#include "simd/fft.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

using samples_of = std::vector<std::complex<float>>;

/// A period is sought by correlating so many samples with the rest.
constexpr size_t longest_pattern = 1 << 14;
constexpr size_t shortest_pattern = 32;
/// Cosines. An input that was itself received has some noise.
constexpr float alike = 0.9F;
constexpr float roughly_alike = 0.6F;

template <class Value>
Value median_of(std::vector<Value> values)
{
    const auto middle = values.begin() + static_cast<ptrdiff_t>(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

double count_of(const std::vector<bool>& flags)
{
    return static_cast<double>(std::count(flags.begin(), flags.end(), true));
}

/// The cosine between the pattern and the samples at each shift. For real samples it is
/// an analytic signal, so that it has an envelope too.
samples_of likeness_by_shift(const samples_of& samples, size_t pattern, bool complex)
{
    simd::fft transform(8 * pattern, true);
    simd::spectrum of_pattern = transform.make_spectrum();
    simd::spectrum bins = of_pattern;
    transform.forward(samples.data(), pattern, of_pattern);
    for (size_t bin = 1; !complex && bin < bins.size() / 2; bin++) {
        of_pattern[bin] *= 2;
        of_pattern[bins.size() - bin] = 0;
    }
    std::vector<double> before(1);
    for (const auto sample : samples)
        before.push_back(before.back() + std::norm(std::complex<double>(sample)));

    samples_of likeness(samples.size() - pattern + 1);
    for (size_t first = 0; first < likeness.size(); first += bins.size() - pattern) {
        transform.forward(
            &samples[first], std::min(bins.size(), samples.size() - first), bins);
        transform.correlate(of_pattern, bins);
        const size_t end = std::min(first + bins.size() - pattern, likeness.size());
        for (size_t shift = first; shift < end; shift++) {
            const double energy =
                std::max(before[shift + pattern] - before[shift], before[pattern] / 4);
            likeness[shift] = transform.result()[shift - first] /
                              static_cast<float>(static_cast<double>(bins.size()) *
                                                 std::sqrt(energy * before[pattern]));
        }
    }
    return likeness;
}

/// Bursts hide a period at which little of them overlaps, and leave one of its multiples.
int64_t least_divisor(const samples_of& samples, int64_t multiple)
{
    constexpr int64_t most_hidden = 16;
    for (int64_t times = most_hidden; times > 1 && multiple > 0; times--) {
        if (multiple % times != 0)
            continue;
        const auto shift = static_cast<size_t>(multiple / times);
        std::complex<double> sum;
        double sizes = 0;
        double energy = 0;
        for (size_t i = 0; i + shift < samples.size(); i++) {
            const auto product = samples[i + shift] * std::conj(samples[i]);
            sum += product;
            sizes += std::sqrt(std::norm(product));
            energy += std::norm(samples[i]);
        }
        if (std::abs(sum) > alike * sizes && sizes > energy / most_hidden)
            return multiple / times;
    }
    return multiple;
}

} // namespace

std::vector<bool> occupied(const std::vector<double>& powers, size_t impulses)
{
    std::vector<double> sorted = powers;
    std::sort(sorted.begin(), sorted.end());
    sorted.resize(sorted.size() - std::min(impulses, sorted.size() / 2));
    // The usual power is the one that half of the energy lies at or below.
    double rest = std::accumulate(sorted.begin(), sorted.end(), 0.0) / 2;
    const auto usual = std::find_if(
        sorted.begin(), sorted.end(), [&](double power) { return (rest -= power) <= 0; });
    std::vector<bool> flags(powers.size());
    for (size_t i = 0; usual != sorted.end() && i < powers.size(); i++)
        flags[i] = powers[i] > pause_detector::silent * *usual;
    return flags;
}

frequency_band band_of(const std::vector<bool>& bins, bool complex)
{
    frequency_band band;
    const auto count = static_cast<double>(bins.size());
    for (size_t bin = complex ? 0 : bins.size() / 2; bin < bins.size(); bin++)
        if (bins[bin]) {
            band.high = static_cast<double>(bin) / count - 0.5;
            band.low = std::fmin(band.low, band.high);
        }
    return band;
}

probe_spectrum spectrum_of(const samples_of& samples)
{
    constexpr size_t bins = probe_spectrum::bins;
    simd::fft transform(bins, true);
    simd::spectrum values = transform.make_spectrum();
    probe_spectrum found{ std::vector<double>(bins) };
    std::vector<double> powers(bins);
    std::vector<double> energies;
    std::vector<double> widths;
    for (size_t first = 0; first + bins <= samples.size(); first += bins) {
        for (size_t i = 0; i < bins; i++)
            values[i] = samples[first + i] * hann(i, bins);
        transform.forward(values.data(), bins, values);
        for (size_t bin = 0; bin < bins; bin++) {
            powers[bin] =
                std::norm(std::complex<double>(values[(bin + bins / 2) % bins]));
            found.powers[bin] += powers[bin];
        }
        energies.push_back(std::accumulate(powers.begin(), powers.end(), 0.0));
        widths.push_back(count_of(occupied(powers)));
    }
    std::vector<double> while_on;
    const std::vector<bool> is_on = occupied(energies);
    for (size_t i = 0; i < widths.size(); i++)
        if (is_on[i])
            while_on.push_back(widths[i]);
    if (!while_on.empty())
        found.share_at_once = median_of(while_on) / count_of(occupied(found.powers));
    return found;
}

probe_period period_of(const samples_of& samples, bool complex)
{
    const size_t pattern = std::min(longest_pattern, samples.size() / 4);
    if (pattern < shortest_pattern)
        return {};
    const samples_of likeness = likeness_by_shift(samples, pattern, complex);
    // A slow sweep begins like a tone, which is alike again after each cycle.
    const auto beyond_lobe =
        std::find_if(likeness.begin(), likeness.end(), [](auto each) {
            return std::abs(each) < 0.5F;
        });
    const auto first_peak = [&](auto height, float least_best, bool as_good_as_best) {
        float best = 0;
        for (auto each = beyond_lobe; each != likeness.end(); ++each)
            best = std::max(best, height(*each));
        if (!(best > least_best))
            return int64_t{ 0 };
        // Rounding and noise make the periods differ a little.
        const float least =
            as_good_as_best ? 2 * std::min(best, 1.0F) - 1.0001F : least_best;
        auto peak = std::find_if(beyond_lobe, likeness.end(), [&](auto each) {
            return height(each) >= least;
        });
        while (peak + 1 < likeness.end() && height(peak[1]) > height(*peak))
            ++peak;
        return static_cast<int64_t>(peak - likeness.begin());
    };
    const int64_t rough =
        first_peak([](auto each) { return std::abs(each); }, roughly_alike, false);
    return { first_peak([](auto each) { return each.real(); }, alike, true),
             complex ? least_divisor(samples, rough) : rough };
}

/// A chirp's phase has a constant second difference. That of BPSK is constant too, but
/// real.
double delay_doppler_coupling(const samples_of& samples)
{
    // Slow chirps need a long step, and fast ones a short one.
    for (size_t step = 1; step <= 256 && 2 * step < samples.size(); step *= 4) {
        std::vector<std::complex<double>> bends;
        std::complex<double> usual;
        double sizes = 0;
        for (size_t i = step; i + step < samples.size(); i++) {
            const std::complex<double> back = std::conj(samples[i]);
            bends.push_back(std::complex<double>(samples[i - step]) * back * back *
                            std::complex<double>(samples[i + step]));
            usual += bends.back();
            sizes += std::abs(bends.back());
        }
        std::vector<double> scatter;
        for (const auto bend : bends)
            if (2 * std::abs(bend) * static_cast<double>(bends.size()) > sizes)
                scatter.push_back(std::abs(std::arg(bend * std::conj(usual))));
        if (!scatter.empty() &&
            std::abs(std::sin(std::arg(usual))) > std::max(10 * median_of(scatter), 1e-3))
            return -2 * M_PI * static_cast<double>(step * step) / std::arg(usual);
    }
    return 0;
}

} // namespace gr::sparsetap::kernel
