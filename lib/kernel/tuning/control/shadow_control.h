// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "misfit.h"

namespace gr::sparsetap::kernel {

/// Tells a new channel from new interference.
///
/// Both make the errors rise, and a leader with a long memory is slow to learn either.
/// So a shadow starts afresh beside it, and leads if it predicts better.
class shadow_control
{
public:
    struct contender {
        float level; ///< of its errors in the last rows
        misfit fit;
        bool is_learning;
    };
    struct limits {
        bool gross_only; ///< a leader that cancels most of the stream is left alone
        bool can_afford; ///< a shadow for a leader that is lost and has no misfit
        size_t period;   ///< of a sweep that is to be judged as a whole, or zero
    };
    enum class verdict {
        carry_on,
        start_shadow,
        try_again, ///< the same, for a leader that has long cancelled nothing
        change_places
    };

    explicit shadow_control(size_t num_taps);

    bool has_shadow() const { return d_rows_left > 0; }
    /// Whether the shadow is still converging, so that a verdict may come soon.
    bool is_young() const;
    /// Whether the leader cancels next to nothing of a stream that is not in a pause.
    bool leader_is_lost() const { return d_is_lost; }
    /// Whether no leader has cancelled anything for a shadow's lifetime.
    bool is_fruitless() const;

    /// `desired` is the level of that stream, and `rows` have passed since the last call.
    verdict judge(float desired,
                  contender leader,
                  contender shadow,
                  size_t rows,
                  const limits& limits);

    /// Notes that a shadow has started.
    void open();
    void reset() { *this = shadow_control(d_length); }

private:
    struct energies {
        double desired = 0;
        double leader = 0;
        double shadow = 0;
        size_t rows = 0;

        void add(double of_desired, double of_leader, double of_shadow, size_t count);
        float level(double energy) const;
    };

    size_t d_length;
    size_t d_span; ///< the unit of all times here: a filter length, or more on a sweep
    /// So far. On a part of a sweep, a shadow would win by fitting the present band.
    energies d_period;
    size_t d_rows_left = 0;
    size_t d_calm_rows = 0; ///< since the leader's errors last changed
    size_t d_lost_rows = 0;
    size_t d_fruitless_rows = 0;
    size_t d_respite = 0; ///< for a leader whose misfit has started a shadow
    size_t d_respite_left = 0;
    size_t d_rows_ahead = 0;    ///< since the evidence was last against the shadow
    double d_desired_power = 0; ///< over the last few filter lengths
    double d_error_power = 0;
    bool d_is_lost = false;
    // Logarithms of levels and of their ratios.
    bool d_knows_usual = false;
    float d_usual = 0;
    float d_best = 0; ///< the lowest that d_usual has been since the last shadow
    float d_shadows_usual = 0;
    float d_lead = 0;
    float d_cancellation = 0; ///< by the shadow
    float d_evidence = 0;     ///< for the shadow

    bool is_stuck() const;
    void check_if_lost(float desired, float leader, size_t rows);
    bool errors_have_risen(const contender& leader, size_t rows);
    bool misfit_calls(const contender& leader, size_t rows);
    bool shadow_wins(float desired,
                     const contender& leader,
                     const contender& shadow,
                     size_t rows);
    bool shadow_is_upset(float desired, const contender& leader, const contender& shadow);
    void age_shadow(size_t rows);
};

} // namespace gr::sparsetap::kernel
