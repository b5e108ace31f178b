// SPDX-License-Identifier: GPL-3.0-or-later
#include "gain_tracker.h"

#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

/// Blocks that the usual values cover.
constexpr double memory = 32;
/// The gain is only measured where the estimate is this far above the noise.
constexpr double clear = 100;
/// A jump leaves at most this many times the usual noise, and takes off more than that.
constexpr double margin = 3;
/// More like jumps than this in quick succession are a steady turn, and for the taps.
constexpr double most_jumps = 8;
/// The share of a change that is followed is exp(evidence - full_evidence), from half of
/// that evidence on.
constexpr double full_evidence = 8;
/// Changes that agree with the recent ones by this cosine add no evidence.
constexpr double chance_agreement = 0.15;
constexpr double recent_share = 0.25;
/// Beyond 80 dB either way, the taps must follow.
constexpr double max_gain = 1e4;
/// Half of that range is kept for jumps.
constexpr double max_creep = 1e2;

} // namespace

bool gain_tracker::may_wander() const { return d_evidence > full_evidence / 8; }

bool gain_tracker::is_resting() const
{
    return !may_wander() && d_blocks_since_jump >= memory;
}

bool gain_tracker::observe(simd::const_planes errors,
                           simd::const_planes estimates,
                           size_t rows,
                           const situation& now)
{
    fit block{};
    block.rows = static_cast<double>(rows);
    block.estimate = simd::energy(estimates, rows) / block.rows;
    block.error = simd::energy(errors, rows) / block.rows;
    if (!std::isnormal(block.estimate) || !std::isnormal(block.error))
        return false;
    block.change = std::complex<double>(simd::inner(errors, estimates, rows)) /
                   (block.estimate * block.rows);
    // The difference is no better than the floats that were summed.
    block.left = std::max(block.error - std::norm(block.change) * block.estimate,
                          1e-7 * block.error);
    block.variance = block.left / (block.rows * block.estimate);

    const double changed = std::min(std::norm(block.change), 1.0) * block.estimate;
    if (is_jump(block) && multiply(1.0 + block.change)) {
        if (d_blocks_since_jump < memory)
            d_changed += changed / (memory * most_jumps);
        // Noise from before the amplifier keeps its size here, and noise from after it
        // does not.
        d_noise = block.left / std::norm(1.0 + block.change);
        d_blocks_since_jump = 1;
        d_last_changed = 0;
        return true;
    }
    // A jump was measured on one block. The next ones refine it to their mean.
    if (d_blocks_since_jump < memory && block.left < margin * d_noise && is_clear(block))
        multiply(1.0 + block.change / ++d_blocks_since_jump);
    // An impulse counts as no more than a jump could leave.
    d_noise += d_noise > 0
                   ? (std::min(block.left, margin * d_noise) - d_noise) * recent_share
                   : block.left;
    d_estimate += (block.estimate - d_estimate) / memory;
    // One block late: the one in which a jump begins must not hide it from the next.
    d_changed += (std::exchange(d_last_changed, changed) - d_changed) / memory;
    wander(block, now);
    return false;
}

/// A faint estimate, as at the end of a burst, speaks for a few taps only.
bool gain_tracker::is_clear(const fit& block) const
{
    return block.estimate > clear * d_noise && margin * block.estimate > d_estimate;
}

/// One factor must bring a good estimate back to the usual noise. Interference never
/// does that, and a new channel only if the input is a tone.
bool gain_tracker::is_jump(const fit& block) const
{
    const double power = std::norm(1.0 + block.change);
    return is_clear(block) && power > clear * block.variance &&
           std::norm(block.change) > memory * scatter() &&
           block.error > (1 + margin) * block.left &&
           block.left < margin * d_noise * std::max(1.0, power);
}

/// Successive changes point the same way while too little of them is followed.
void gain_tracker::wander(const fit& block, const situation& now)
{
    const double trust = 1 / (1 + clear * std::max(scatter(), block.variance));
    const double sizes = std::sqrt(std::norm(block.change) * std::norm(d_recent_change));
    const double agreement =
        sizes > 0 ? std::real(block.change * std::conj(d_recent_change)) / sizes : 0;
    // Taps with velocities lag a little, in part together. That is not worth following
    // unless it adds to what noise gives.
    const double by_chance = d_noise / block.rows;
    const double worth =
        now.taps_move ? 1 - by_chance / std::max(d_changed, by_chance) : 1;
    // The log-likelihood ratio, for a cosine of variance 1/2.
    d_evidence += 2 * chance_agreement * (trust * worth * agreement - chance_agreement);
    d_evidence = std::clamp(d_evidence, 0.0, full_evidence);

    const double share =
        d_evidence > full_evidence / 2 ? std::exp(d_evidence - full_evidence) : 0;
    d_recent_change += std::max(share, recent_share) * (block.change - d_recent_change);
    auto factor = 1.0 + block.change * (std::min(share, now.max_share) * trust);
    // Fitted to a noisy estimate, the gain creeps down while the taps grow to match.
    if (std::abs(d_value) * max_creep < 1 && std::abs(factor) < 1)
        factor /= std::abs(factor);
    if (factor != 1.0 && multiply(factor))
        d_turn += std::arg(factor);
}

bool gain_tracker::multiply(std::complex<double> factor)
{
    const auto value = std::complex<double>(d_value) * factor;
    if (!(std::abs(value) < max_gain && std::abs(value) * max_gain > 1))
        return false;
    d_value = value;
    return true;
}

} // namespace gr::sparsetap::kernel
