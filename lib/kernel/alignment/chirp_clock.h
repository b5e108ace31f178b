// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "timing_meter.h"

#include <array>

namespace gr::sparsetap::kernel {

/// Measures the clock offset on a chirp. Its blocks cover different bands, and share no
/// reference, so each is compared with an earlier one in the same band.
class chirp_clock
{
public:
    /// The clock offset that is looked for.
    static constexpr double largest_offset = 2.5e-4;

    explicit chirp_clock(size_t block);

    /// A block has passed, over which the delay grew by `slew`.
    void advance(double slew);
    /// Takes the block in the meter, which has yet to be passed to `advance`. Gives the
    /// lag's growth per block, once that is evident.
    std::optional<double> measure(timing_meter& meter, double carrier, double slew);

    /// The standard deviation of that growth; infinite at first.
    double growth_error() const { return 1 / std::sqrt(d_weight); }
    bool has_blocks() const { return d_stored > 0; }
    void forget_blocks() { d_stored = 0; }

private:
    using bands = std::array<float, 64>;
    struct earlier_block {
        simd::spectrum cross;
        bands levels{}; ///< of unit length
        double time = 0;
        double delay = 0;
    };

    std::vector<earlier_block> d_blocks;
    size_t d_stored = 0;
    double d_carrier = 0; ///< of those blocks
    double d_time = 0;    ///< in blocks
    double d_delay = 0;
    double d_growth = 0;
    double d_weight = 0; ///< one over its variance

    static bands levels_of(const simd::spectrum& cross);
    const earlier_block* best_match(const bands& levels) const;
    void correct(const timing& slide, double blocks);
};

} // namespace gr::sparsetap::kernel
