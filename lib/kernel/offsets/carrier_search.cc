// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_search.h"

#include "kernel/support/scalars.h"
#include "simd/arrays.h"
#include "simd/eight.h"
#include "simd/spectra.h"
#include "simd/vectorised.h"

#include <cmath>

namespace gr::sparsetap::kernel {
namespace {

/// The first record, in filter lengths and samples; each next is 4 times as long. The
/// last finds an offset down to about -10 dB SNR.
constexpr size_t least_lengths = 4;
constexpr size_t least_record = 256;
constexpr size_t last_record = 16384;
/// Bins that share one estimate of the spectrum's level.
constexpr size_t band = 64;
/// A match that chance gives at one shift in 1e9.
constexpr float significant = 6;
/// A repeating input matches at many shifts. So many of the nearest are told apart.
constexpr size_t max_candidates = 1024;
/// An offset between two shifts costs a match or a sharpness up to this share.
constexpr double tie = 0.6;
/// Telling candidates apart costs a transform each. An offset that has beaten them all is
/// kept for so many rounds, as long as it still matches.
constexpr size_t trusted_rounds = 1024;
/// Ranking goes through this many points of transforms at a time, so many samples apart.
constexpr size_t points_per_ranking = 1 << 17;
constexpr size_t ranking_interval = 1024;
/// A transform this many times as long as the filter gives its lags to within 3 %.
constexpr size_t short_lengths = 8;

size_t at_least(size_t wanted, size_t size, size_t growth)
{
    while (size < wanted)
        size *= growth;
    return size;
}

size_t first_record(size_t num_taps)
{
    return at_least(least_lengths * num_taps, least_record, 2);
}

size_t longest_record(size_t num_taps)
{
    return at_least(last_record, first_record(num_taps), 4);
}

/// Sums each `run` neighbouring bins in place, which keeps the lags near zero.
SPARSETAP_VECTORISED
void sum_runs(std::complex<float>* bins, size_t count, size_t run)
{
    for (size_t first = 0, to = 0; first < count; first += run, to++) {
        simd::eight sum{};
        for (size_t i = 0; i < run; i += 4) {
            simd::eight four;
            simd::load(bins + first + i, four);
            sum += four;
        }
        bins[to] = simd::total_of_pairs(sum);
    }
}

/// Divides each band by its mean size, and gives the sizes' deviations from 1.
SPARSETAP_VECTORISED
void flatten_bands(std::complex<float>* bins, size_t count, float* deviations)
{
    for (size_t first = 0; first < count; first += band) {
        float* parts = as_floats(bins + first);
        float* sizes = deviations + first;
#pragma omp simd
        for (size_t i = 0; i < band; i++)
            sizes[i] = std::sqrt(parts[2 * i] * parts[2 * i] +
                                 parts[2 * i + 1] * parts[2 * i + 1]);
        const float mean = simd::sum(sizes, band) / band;
        if (!(mean > 0))
            continue;
        const float scale = 1 / mean;
        for (size_t i = 0; i < 2 * band; i++)
            parts[i] *= scale;
        for (size_t i = 0; i < band; i++)
            sizes[i] = sizes[i] * scale - 1;
    }
}

} // namespace

carrier_search::carrier_search(size_t num_taps)
    : d_num_taps(num_taps),
      d_pace(longest_record(num_taps)),
      d_input(0, true),
      d_desired(0, true),
      d_values(0, true)
{
    const size_t record = longest_record(num_taps);
    const size_t enough = at_least(short_lengths * num_taps, band, 2);
    for (size_t size = 2 * first_record(num_taps); size <= 2 * record; size *= 4) {
        d_stages.emplace_back(size, true);
        d_short_stages.emplace_back(4 * enough <= size ? enough : size, true);
    }
    d_input = d_desired = simd::plane_buffer(record, true);
    d_values = simd::plane_buffer(2 * record, true);
    d_input_spectrum = d_desired_spectrum = d_scratch = d_other_scratch =
        d_stages.back().make_spectrum();
    d_match = simd::float_buffer(2 * record);
    d_candidates.reserve(max_candidates + 1);
}

void carrier_search::add(const float* input, const float* desired, size_t count)
{
    d_pace.advance(count);
    d_since_ranking += count;
    if (d_is_resting)
        return;
    count = std::min(count, d_stages.back().size() / 2 - d_filled);
    simd::split(input, count, d_input.view() + d_filled);
    simd::split(desired, count, d_desired.view() + d_filled);
    d_filled += count;
}

void carrier_search::clear()
{
    d_trusted_rounds = 0;
    d_pace.wake();
    begin_round();
}

void carrier_search::reset()
{
    d_pace = search_pace(longest_record(d_num_taps));
    clear();
}

void carrier_search::begin_round()
{
    d_filled = d_stage = 0;
    d_candidates.clear();
    d_is_resting = !d_pace.allows_round();
}

std::optional<double> carrier_search::improve(double present, double error_level)
{
    if (d_is_resting) {
        if (error_level > 2 * d_resting_level)
            d_pace.wake();
        begin_round();
        return {};
    }
    if (d_filled < bins() / 2)
        return {};
    if (d_candidates.empty())
        look(present);
    if (rank_more())
        return {};
    const auto found = best_offset();
    d_candidates.clear();
    if (found) {
        clear();
    } else if (++d_stage == d_stages.size()) {
        d_trusted_rounds -= d_trusted_rounds > 0;
        d_resting_level = error_level;
        d_pace.rest();
        begin_round();
    }
    return found;
}

/// Lists the candidates, unless the present offset needs no test.
void carrier_search::look(double present)
{
    d_pace.spend(5 * bins());
    d_ranked = 0;
    d_since_ranking = ranking_interval;
    // Within their capacity, so nothing is allocated.
    for (auto* each :
         { &d_input_spectrum, &d_desired_spectrum, &d_scratch, &d_other_scratch })
        each->resize(bins());
    const double energies = flatten(d_input.view(), d_input_spectrum, d_other_scratch) *
                            flatten(d_desired.view(), d_desired_spectrum, d_scratch);
    if (!(energies > 0))
        return;
    // Half of the bins are independent.
    const auto size = static_cast<double>(bins());
    transform().correlate(d_other_scratch, d_scratch);
    transform().read(0, bins(), d_values.view());
    simd::scale(1 / std::sqrt(2 * energies * size),
                { d_values.view().re },
                bins(),
                { d_match.data() });

    const int64_t present_shift = std::llround(present * size);
    const float least = list_candidates(present_shift);
    if (d_candidates.size() == 1 ||
        (d_trusted_rounds > 0 && d_match[wrapped(present_shift)] > least))
        d_candidates.clear();
}

/// Returns whether candidates are left.
bool carrier_search::rank_more()
{
    if (d_since_ranking >= ranking_interval) {
        d_since_ranking = 0;
        // A product costs a tenth of a transform.
        const size_t points = bins() / 10 + d_short_stages[d_stage].size();
        const size_t end =
            std::min(d_ranked + 1 + points_per_ranking / points, d_candidates.size());
        for (; d_ranked < end; d_ranked++) {
            const double sharp = sharpness(d_candidates[d_ranked]);
            if (d_ranked == 0 || tie * sharp > d_sharpest) {
                d_sharpest = sharp;
                d_best = d_candidates[d_ranked];
            }
            d_pace.spend(points);
        }
    }
    return d_ranked < d_candidates.size();
}

std::optional<double> carrier_search::best_offset()
{
    if (d_candidates.empty())
        return {};
    const int64_t best = d_best;
    if (best == d_candidates.front()) {
        if (d_stage + 1 == d_stages.size())
            d_trusted_rounds = trusted_rounds;
        return {};
    }
    const double below = d_match[wrapped(best - 1)];
    const double above = d_match[wrapped(best + 1)];
    const double bend = 2 * d_match[wrapped(best)] - below - above;
    return (static_cast<double>(best) + (above - below) / (2 * bend)) /
           static_cast<double>(bins());
}

/// Gives the record's spectrum with every band at the same level, and the transform of
/// its sizes' deviations from that level. Returns their energy.
double carrier_search::flatten(simd::const_planes record,
                               simd::spectrum& flat,
                               simd::spectrum& detail)
{
    const size_t count = bins() / 2;
    const float largest = simd::largest(record, count);
    if (!(largest > 1e-30F))
        return 0;
    transform().forward(record, 1 / largest, 0, count, flat);
    const simd::planes deviations = d_values.view();
    std::fill_n(deviations.im, bins(), 0.0F);
    flatten_bands(flat.data(), bins(), deviations.re);
    transform().forward(deviations, 1, 0, bins(), detail);
    return simd::energy(deviations.re, bins());
}

/// The present shift, and the peaks that tie with the highest, nearest first. Returns the
/// height of a tie.
float carrier_search::list_candidates(int64_t present)
{
    const auto reach = static_cast<int64_t>(max_offset * static_cast<double>(bins())) + 1;
    const auto match = [this](int64_t shift) { return d_match[wrapped(shift)]; };
    float least = significant;
    for (int64_t shift = -reach; shift <= reach; shift++)
        least = std::max(least, static_cast<float>(tie) * match(shift));

    d_candidates.assign(1, present);
    for (int64_t step = 1; step <= 4 * reach && d_candidates.size() <= max_candidates;
         step++) {
        const int64_t shift = present + (step % 2 ? (step + 1) / 2 : -step / 2);
        if (std::abs(shift) <= reach && match(shift) > least &&
            match(shift) > match(shift - 1) && match(shift) >= match(shift + 1))
            d_candidates.push_back(shift);
    }
    return least;
}

/// How well the streams correlate within the filter's lags, favouring few strong paths.
double carrier_search::sharpness(int64_t shift)
{
    const auto* desired = d_desired_spectrum.data();
    const auto* input = d_input_spectrum.data();
    auto* product = d_scratch.data();
    const size_t first = wrapped(shift);
    const size_t rest = bins() - first;
    simd::spectra::cross(input, desired + first, rest, product);
    simd::spectra::cross(input + rest, desired, first, product + rest);
    simd::fft& to_lags = d_short_stages[d_stage];
    if (to_lags.size() < bins())
        sum_runs(product, bins(), bins() / to_lags.size());
    to_lags.inverse(d_scratch);
    to_lags.read(0, d_num_taps, d_values.view());
    double sum = 0;
    for (size_t k = 0; k < d_num_taps; k++)
        sum += std::pow(double{ std::norm(simd::load(d_values.view(), k)) }, 2);
    return sum;
}

} // namespace gr::sparsetap::kernel
