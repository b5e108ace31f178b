// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_search.h"

#include "simd/arrays.h"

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

} // namespace

carrier_search::carrier_search(size_t num_taps)
    : d_num_taps(num_taps), d_input(0, true), d_desired(0, true), d_values(0, true)
{
    size_t record = least_record;
    while (record < least_lengths * num_taps)
        record *= 2;
    for (d_stages.emplace_back(2 * record, true); record < last_record;) {
        record *= 4;
        d_stages.emplace_back(2 * record, true);
    }
    d_input = d_desired = simd::plane_buffer(record, true);
    d_values = simd::plane_buffer(2 * record, true);
    d_input_spectrum = d_desired_spectrum = d_scratch = d_other_scratch =
        d_stages.back().make_spectrum();
    d_match = simd::float_buffer(2 * record);
    d_candidates.reserve(max_candidates);
}

void carrier_search::add(const float* input, const float* desired, size_t count)
{
    count = std::min(count, d_stages.back().size() / 2 - d_filled);
    simd::split(input, count, d_input.view() + d_filled);
    simd::split(desired, count, d_desired.view() + d_filled);
    d_filled += count;
}

std::optional<double> carrier_search::improve(double present)
{
    if (d_filled < bins() / 2)
        return {};
    const auto found = look(present);
    if (found) {
        clear();
    } else if (++d_stage == d_stages.size()) {
        d_filled = d_stage = 0;
        d_trusted_rounds -= d_trusted_rounds > 0;
    }
    return found;
}

std::optional<double> carrier_search::look(double present)
{
    // Within their capacity, so nothing is allocated.
    for (auto* each :
         { &d_input_spectrum, &d_desired_spectrum, &d_scratch, &d_other_scratch })
        each->resize(bins());
    const double energies = flatten(d_input.view(), d_input_spectrum, d_other_scratch) *
                            flatten(d_desired.view(), d_desired_spectrum, d_scratch);
    if (!(energies > 0))
        return {};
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
    if (d_candidates.empty() ||
        (d_trusted_rounds > 0 && d_match[wrapped(present_shift)] > least))
        return {};
    int64_t best = present_shift;
    double sharpest = sharpness(present_shift);
    for (const int64_t shift : d_candidates) {
        const double sharp = sharpness(shift);
        if (tie * sharp > sharpest) {
            sharpest = sharp;
            best = shift;
        }
    }
    if (best == present_shift) {
        if (d_stage + 1 == d_stages.size())
            d_trusted_rounds = trusted_rounds;
        return {};
    }
    const double below = d_match[wrapped(best - 1)];
    const double above = d_match[wrapped(best + 1)];
    const double bend = 2 * d_match[wrapped(best)] - below - above;
    return (static_cast<double>(best) + (above - below) / (2 * bend)) / size;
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
    simd::zero(deviations, bins());
    for (size_t first = 0; first < bins(); first += band) {
        float* sizes = deviations.re + first;
        for (size_t i = 0; i < band; i++)
            sizes[i] = std::sqrt(std::norm(flat[first + i]));
        const float mean = simd::sum(sizes, band) / band;
        for (size_t i = 0; i < band && mean > 0; i++) {
            flat[first + i] /= mean;
            sizes[i] = sizes[i] / mean - 1;
        }
    }
    transform().forward(deviations, 1, 0, bins(), detail);
    return simd::energy(deviations.re, bins());
}

/// The peaks that tie with the highest, nearest first. Returns the height of a tie.
float carrier_search::list_candidates(int64_t present)
{
    const auto reach = static_cast<int64_t>(max_offset * static_cast<double>(bins())) + 1;
    const auto match = [this](int64_t shift) { return d_match[wrapped(shift)]; };
    float least = significant;
    for (int64_t shift = -reach; shift <= reach; shift++)
        least = std::max(least, static_cast<float>(tie) * match(shift));

    d_candidates.clear();
    for (int64_t step = 1; step <= 4 * reach && d_candidates.size() < max_candidates;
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
    std::rotate_copy(
        desired, desired + wrapped(shift), desired + bins(), d_scratch.data());
    transform().correlate(d_input_spectrum, d_scratch);
    transform().read(0, d_num_taps, d_values.view());
    double sum = 0;
    for (size_t k = 0; k < d_num_taps; k++)
        sum += std::pow(double{ std::norm(simd::load(d_values.view(), k)) }, 2);
    return sum;
}

} // namespace gr::sparsetap::kernel
