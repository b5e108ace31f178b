// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::sparsetap::kernel {

/// Tells a new channel from new interference.
///
/// Both make the errors rise, and the leader takes both for noise. So a shadow starts
/// afresh beside it, and leads if it predicts clearly better.
class shadow_control
{
public:
    /// Of the same recent rows.
    struct levels {
        float desired;
        float leader;
        float shadow; ///< only while there is one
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
    /// Whether it has been so since the shadow started.
    bool leader_was_lost() const { return d_was_lost; }

    /// `rows` have passed since the last call. With `gross_only`, a leader that still
    /// cancels most of the desired stream is left alone.
    verdict judge(const levels& now, size_t rows, bool gross_only);

    /// Notes that a shadow has started.
    void open();
    void reset() { *this = shadow_control(d_span); }

private:
    size_t d_span;
    size_t d_rows_left = 0;
    size_t d_calm_rows = 0; ///< since the errors last changed
    size_t d_retry_rows;
    double d_desired_power = 0;
    bool d_is_lost = false;
    bool d_was_lost = false;
    // Logarithms of levels and of their ratios.
    bool d_knows_usual = false;
    float d_usual = 0;
    float d_best = 0; ///< the lowest that d_usual has been since the last contest
    float d_shadows_usual = 0;
    float d_lead = 0;
    float d_cancellation = 0;

    void judge_leader(const levels& now, size_t rows);
};

} // namespace gr::sparsetap::kernel
