// SPDX-License-Identifier: GPL-3.0-or-later
#include "passes.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t piece = 32;
/// Of the loudest piece's power.
constexpr float silent = 0.01F;
/// A piece with a single frequency is this like itself a sample later.
constexpr float one_frequency = 0.9F;

struct piece_of_input {
    float energy;
    std::complex<float> step; ///< from each sample to the next, of size 1 for a tone
};

std::vector<piece_of_input> pieces_of(const excerpt& samples)
{
    std::vector<piece_of_input> pieces;
    for (size_t first = 0; first + piece < samples.samples(); first += piece) {
        const simd::const_planes x = samples.input.view() + first;
        const float energy = simd::energy(x, piece);
        pieces.push_back(
            { energy, energy > 0 ? simd::inner(x + 1, x, piece) / energy : 0 });
    }
    return pieces;
}

/// Whether the frequency jumps by an eighth of the band within piece i.
bool begins_sweep(const std::vector<piece_of_input>& pieces, size_t i)
{
    if (i == 0 || i + 1 == pieces.size())
        return false;
    const std::complex<float> before = pieces[i - 1].step;
    const std::complex<float> after = pieces[i + 1].step;
    return std::min(std::abs(before), std::abs(after)) > one_frequency &&
           std::abs(std::arg(after * std::conj(before))) > M_PI / 4;
}

} // namespace

row_range longest_pass(const excerpt& samples)
{
    const std::vector<piece_of_input> pieces = pieces_of(samples);
    float loudest = 0;
    for (size_t i = 1; i < pieces.size(); i++)
        loudest = std::max(loudest, std::min(pieces[i - 1].energy, pieces[i].energy));

    row_range longest;
    size_t first = 0;
    for (size_t i = 0; i <= pieces.size(); i++) {
        const bool is_gap = i < pieces.size() && pieces[i].energy < silent * loudest;
        if (i < pieces.size() && !is_gap && !begins_sweep(pieces, i))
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
    return part;
}

} // namespace gr::sparsetap::kernel
