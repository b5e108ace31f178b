// SPDX-License-Identifier: GPL-3.0-or-later
#include "chirp_clock.h"

#include "kernel/support/chance.h"
#include "kernel/support/scalars.h"
#include "simd/arrays.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

/// A chirp has to come round within so many blocks.
constexpr size_t kept_blocks = 16;
constexpr double measurements_in_mean = 64;
/// The cosine between two blocks' levels, if they share half of their band.
constexpr float alike = 0.5F;
/// In samples. No slide is measured better, since the windows cut the chirp differently.
constexpr double precision = 0.01;

} // namespace

chirp_clock::chirp_clock(size_t block) : d_blocks(kept_blocks, { simd::spectrum(block) })
{
}

void chirp_clock::advance(double slew)
{
    d_time++;
    d_delay += slew;
}

chirp_clock::bands chirp_clock::levels_of(const simd::spectrum& cross)
{
    bands levels;
    const size_t width = cross.size() / levels.size();
    for (size_t band = 0; band < levels.size(); band++)
        levels[band] =
            std::sqrt(simd::energy(as_floats(&cross[band * width]), 2 * width));
    const float length = std::sqrt(simd::energy(levels.data(), levels.size()));
    for (float& level : levels)
        level = length > 0 ? level / length : 0;
    return levels;
}

/// An older block shows the growth more clearly.
const chirp_clock::earlier_block* chirp_clock::best_match(const bands& levels) const
{
    const earlier_block* best = nullptr;
    double highest = 0;
    for (size_t i = 0; i < std::min(d_stored, kept_blocks); i++) {
        const earlier_block& each = d_blocks[i];
        const float cosine =
            std::inner_product(levels.begin(), levels.end(), each.levels.begin(), 0.0F);
        const double worth = cosine * cosine * (d_time - each.time);
        if (cosine > alike && worth > highest) {
            highest = worth;
            best = &each;
        }
    }
    return best;
}

std::optional<double>
chirp_clock::measure(timing_meter& meter, double carrier, double slew)
{
    // Another carrier would pass for another delay.
    if (carrier != d_carrier)
        forget_blocks();
    d_carrier = carrier;
    const simd::spectrum& cross = meter.cross();
    const bands levels = levels_of(cross);
    const double delay = d_delay + slew / 2;
    if (const earlier_block* earlier = best_match(levels)) {
        const double blocks = d_time - earlier->time;
        const double most = largest_offset * blocks * static_cast<double>(cross.size());
        const auto slide = meter.measure_against(earlier->cross, std::lround(2 + most));
        // At a faster pace the true slide would be out of reach, and never correct it.
        const double moved = slide ? slide->lateness + delay - earlier->delay : 0;
        if (slide && std::abs(moved) <= most)
            correct({ moved, slide->variance }, blocks);
    }
    earlier_block& newest = d_blocks[d_stored++ % kept_blocks];
    std::copy(cross.begin(), cross.end(), newest.cross.begin());
    newest.levels = levels;
    newest.time = d_time;
    newest.delay = delay;
    if (d_weight == 0)
        return {};
    return d_growth * d_growth * d_weight > loose_z * loose_z ? d_growth : 0;
}

void chirp_clock::correct(const timing& slide, double blocks)
{
    const double variance = slide.variance + precision * precision;
    const double surprise = slide.lateness - d_growth * blocks;
    const double limit = least_slip * least_slip +
                         strict_z * strict_z * (variance + blocks * blocks / d_weight);
    // A slip is between these blocks, or else the growth is wrong and soon forgotten.
    if (surprise * surprise > limit) {
        d_weight /= 2;
        return;
    }
    const double weight = blocks * blocks / variance;
    d_weight = (1 - 1 / measurements_in_mean) * d_weight + weight;
    d_growth += weight / d_weight * surprise / blocks;
}

} // namespace gr::sparsetap::kernel
