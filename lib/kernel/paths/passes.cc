// SPDX-License-Identifier: GPL-3.0-or-later
#include "passes.h"

#include "kernel/support/sweep_meter.h"

namespace gr::sparsetap::kernel {
namespace {

using sweep_meter::piece;
/// Of the loudest piece's power.
constexpr float gap_power = 0.01F;

/// Whether the frequency jumps by an eighth of the band within this piece.
bool begins_sweep(const excerpt& samples, size_t first)
{
    if (!samples.complex || first == 0 || first + 2 * piece >= samples.samples())
        return false;
    const auto before = sweep_meter::frequency(samples.input.view() + (first - piece));
    const auto after =
        before ? sweep_meter::frequency(samples.input.view() + (first + piece)) : before;
    return after && std::abs(std::remainder(*after - *before, 2 * M_PI)) > M_PI / 4;
}

} // namespace

row_range longest_pass(const excerpt& samples)
{
    std::vector<float> energies(samples.samples() / piece);
    float loudest = 0;
    for (size_t i = 0; i < energies.size(); i++) {
        energies[i] = simd::energy(samples.input.view() + i * piece, piece);
        loudest = std::max(loudest, std::min(energies[i], i > 0 ? energies[i - 1] : 0));
    }

    row_range longest;
    size_t first = 0;
    for (size_t i = 0; i <= energies.size(); i++) {
        const bool is_gap = i < energies.size() && energies[i] < gap_power * loudest;
        if (i < energies.size() && !is_gap && !begins_sweep(samples, i * piece))
            continue;
        const size_t end =
            std::min(std::max(i * piece, samples.lead()) - samples.lead(), samples.rows);
        if (end > first && end - first >= longest.count)
            longest = { first, end - first };
        // Echoes of the last sweep go on for as long as the taps.
        const size_t next = (i + 1) * piece + (is_gap ? 0 : samples.num_taps);
        first = std::max(next, samples.lead()) - samples.lead();
    }
    return longest;
}

excerpt part_of(const excerpt& samples, row_range rows)
{
    excerpt part(rows.count, samples.num_taps, samples.complex);
    const size_t count = part.samples();
    simd::copy(samples.input.view() + rows.first, count, part.input.view());
    simd::copy(samples.desired.view() + rows.first, count, part.desired.view());
    std::copy_n(samples.usable.data() + rows.first, count, part.usable.data());
    part.age = samples.age + samples.rows - rows.first - rows.count;
    return part;
}

} // namespace gr::sparsetap::kernel
