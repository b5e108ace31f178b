// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_view.h"

#include "input_spectrum.h"
#include "stray_search.h"
#include "warning_texts.h"

#include <gnuradio/sparsetap/kernel/probe.h>

#include <cmath>

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t least_bins = 64;

size_t bins_for(size_t num_taps)
{
    return simd::fft::power_of_two(std::max(least_bins, num_taps));
}

std::vector<std::complex<float>> response_of(const std::complex<double>* taps,
                                             const excerpt& samples)
{
    const size_t bins = bins_for(samples.num_taps);
    simd::fft transform(bins, true);
    simd::plane_buffer values(samples.num_taps, true);
    for (size_t k = 0; k < samples.num_taps; k++)
        simd::store(values.view(), k, std::complex<float>(taps[k]));
    simd::spectrum spectrum = transform.make_spectrum();
    transform.forward(values.view(), 1, 0, samples.num_taps, spectrum);

    const std::vector<bool> is_covered = occupied(input_power(samples, transform));
    std::vector<std::complex<float>> response(bins, { NAN, NAN });
    for (size_t bin = 0; bin < bins; bin++)
        if (is_covered[bin])
            response[(bin + bins / 2) % bins] = spectrum[bin];
    return response;
}

/// The carrier is that of the strongest path, though the loop wanders a little about it.
void refer_to_strongest(std::vector<path>& paths, size_t rows)
{
    // Turns within the rows, below which two shifts are the same.
    constexpr double least_turns = 0.01;
    const double common = paths.empty() ? 0 : paths[0].doppler;
    for (path& each : paths) {
        each.doppler -= common;
        if (common != 0 &&
            std::abs(each.doppler) * static_cast<double>(rows) < least_turns)
            each.doppler = 0;
    }
}

} // namespace

void channel_view::plan(const filter_shape& shape)
{
    const size_t max_rows = stream_record::max_rows(shape.num_taps);
    response_meter::plan(shape.num_taps, max_rows);
    stray_search::plan(max_rows, shape.complex);
    simd::fft::plan_complex(bins_for(shape.num_taps), bins_for(shape.num_taps));
}

/// Each input's paths are fitted to what the taps of the others leave.
found_paths channel_view::paths_of_all_inputs(std::vector<warning>* warnings) const
{
    std::vector<std::complex<double>> turned = taps;
    for (auto& tap : turned)
        tap *= std::polar(1.0, -carrier_phase);
    const auto taps_of = [&](size_t s) { return &turned[s * samples[s].num_taps]; };
    std::vector<simd::plane_buffer> estimates;
    for (size_t s = 0; s < samples.size() && samples.size() > 1; s++)
        estimates.push_back(estimate_from(taps_of(s), samples[s]));

    found_paths all;
    std::vector<std::vector<warning>> per_input;
    for (size_t s = 0; s < samples.size(); s++) {
        excerpt alone = samples[s];
        for (size_t other = 0; other < samples.size(); other++)
            if (other != s)
                subtract_estimate(estimates[other], alone);
        path_fit fit = find_paths(alone, taps_of(s));
        const found_paths found = fit.paths();
        all.resolution = std::fmin(all.resolution, found.resolution);
        all.noise = std::fmin(all.noise, found.noise);
        for (path each : found.paths) {
            each.input = static_cast<int64_t>(s);
            all.paths.push_back(each);
        }
        if (warnings)
            per_input.push_back(diagnose(alone, fit, taps_of(s), state));
    }
    put_strongest_first(all.paths);
    if (warnings)
        *warnings = merge_warnings(per_input, !all.paths.empty());
    return all;
}

channel_figures channel_view::figures(std::vector<warning>* warnings) const
{
    found_paths found = samples.empty() ? significant_taps(taps, tap_noise)
                                        : paths_of_all_inputs(warnings);
    if (warnings && samples.empty() && found.paths.empty())
        *warnings = { warn::no_significant_taps() };
    const auto delay = static_cast<double>(state.delay);
    channel_figures figures;
    figures.delay_resolution = found.resolution;
    figures.noise_floor_db = 20 * std::log10(found.noise);
    if (follows_carrier && !samples.empty())
        refer_to_strongest(found.paths, samples[0].rows);
    for (path& each : found.paths) {
        each.delay += delay;
        if (!samples.empty())
            each.phase = std::remainder(each.phase + carrier_phase, 2 * M_PI);
    }
    figures.paths = std::move(found.paths);
    add_delay_moments(figures);
    return figures;
}

std::vector<std::complex<float>> channel_view::frequency_response() const
{
    std::vector<std::complex<float>> all;
    for (size_t s = 0; s < samples.size(); s++) {
        const auto response = response_of(&taps[s * samples[s].num_taps], samples[s]);
        all.insert(all.end(), response.begin(), response.end());
    }
    return all;
}

void channel_view::add_response(channel_figures& to) const
{
    to.frequency_response = frequency_response();
    if (samples.empty())
        return;
    std::vector<bool> is_covered(bins_for(samples[0].num_taps));
    for (size_t i = 0; i < to.frequency_response.size(); i++)
        if (!std::isnan(to.frequency_response[i].real()))
            is_covered[i % is_covered.size()] = true;
    to.band = band_of(is_covered, samples[0].complex);
}

} // namespace gr::sparsetap::kernel
