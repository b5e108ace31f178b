// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier_search.h"
#include "kernel/adaptive_filter.h"
#include "line_fit.h"
#include "loop_gear.h"

#include <utility>

namespace gr::sparsetap::kernel {

/// An estimate with this many times the error's power shows that the channel is held.
constexpr double locked_ratio = 10;

/// Follows the phase that all paths have in common, one block of samples at a time.
///
/// While the taps stand still, it is a second-order loop on the errors' phase. Once they
/// move by themselves, those errors are theirs to correct, and it only takes over the
/// turn of the strongest path.
class carrier_loop
{
public:
    /// `searches`, one for each input, are for a carrier beyond the reach of the loop.
    explicit carrier_loop(std::vector<carrier_search> searches);
    void reset() { *this = carrier_loop(std::move(d_searches)); }
    /// Starts from an offset that some thousands of samples have shown.
    void expect(double offset);

    bool engaged() const { return d_gear.engaged(); }
    /// Radians at the start of the block, and radians per sample.
    double phase() const { return d_phase; }
    double frequency() const { return d_frequency; }
    double offset() const { return d_frequency / (2 * M_PI); }
    /// The block length at which it wants to be served.
    size_t block() const { return is_steered() ? d_gear.block() : loop_gear::max_block; }
    /// Whether it is the one to correct the errors' phase.
    bool is_steered() const { return !is_held() && !taps_move(); }
    /// Whether it can miss some blocks.
    bool is_idle() const { return !engaged() && searches_rest(); }

    void listen(const float* const* inputs, const float* desired, size_t count);
    /// Energies of a block, and the part of the error that is a turn of the estimate.
    struct errors {
        double estimate;
        double error;
        double quadrature;
    };
    void finish_block(const errors& found, size_t samples);

    /// The filter has followed this many radians of the carrier by itself.
    void note_turn(double angle) { d_filter_turn += angle; }
    /// Likewise for its strongest path alone, which is to stand still, over so many
    /// samples. This and the next return the radians per sample that the taps are to
    /// leave to the loop from now on.
    double note_path_turn(double angle, size_t interval);
    double note_motion(const std::optional<tap_motion>& motion);

    /// True once after the search has moved the carrier: what was learnt is then void.
    bool take_retune() { return std::exchange(d_retuned, false); }

private:
    loop_gear d_gear;
    double d_phase = 0;
    double d_frequency = 0;
    double d_filter_turn = 0;
    line_fit d_line{ d_gear.memory() };
    double d_usual_share = 0;
    int d_looks_left = -1; ///< at the taps, until they count as still

    std::vector<carrier_search> d_searches;
    bool d_retuned = false;
    bool d_was_lost = false;
    size_t d_lost_samples = 0;
    bool d_was_pulled = false; ///< the phase errors have leant since the carrier was held
    size_t d_astray = 0;       ///< samples
    double d_recent_estimate = 0; ///< energies
    double d_recent_error = 0;

    /// Whether the search alone sets the carrier.
    bool is_held() const;
    bool is_evident(const carrier_search::retune& found) const;
    bool searches_rest() const;
    bool taps_move() const { return d_looks_left > 0; }
    void correct(double phase_error, double share, size_t samples);
    void restart(double memory = loop_gear::min_memory);
    void search_if_lost(double estimate, double error, size_t samples);
};

} // namespace gr::sparsetap::kernel
