// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "trial.h"

#include <cmath>

namespace gr::sparsetap::kernel {

/// Decides how much of each new step goes into the running average behind the output.
///
/// It is a scalar Kalman filter: steps count by their precision, so the share falls as
/// 1/n on a still channel and to nothing while the input idles or is jammed. Only the
/// trials, never the size of the error, can make it forget.
class averaging
{
public:
    /// `span` is the number of rows that determine a tap vector: about max(q, L).
    averaging(size_t span, size_t window);

    void resize(size_t span, size_t window);

    /// Follows every step until a first estimate has formed.
    void start_cold();
    /// Trusts the present average as if it came from a few windows.
    void start_warm();

    void consider(const trial& result);
    /// The probe has been replaced, so the trials so far say nothing about it.
    void drop_evidence();

    /// The share of a step that learnt from `rows` new rows. `step_noise` is its RMS
    /// noise per tap.
    float share(double rows, double error_power, double input_power, float step_noise);

    /// RMS noise per tap of the average.
    float noise() const { return static_cast<float>(std::sqrt(d_noise_power)); }
    /// The length of the average, in spans; zero while following.
    double memory() const { return d_memory; }

private:
    /// Sums over recent trials.
    struct evidence {
        double gain = 0;
        double variance = 0;

        void add(double new_gain, double new_variance, double keep);
        double score() const { return variance > 0 ? gain / std::sqrt(variance) : 0; }
    };

    /// Squared errors over about the last so many rows.
    struct recent_errors {
        double output = 0;
        double probe = 0;
        double probe_power = 0; ///< a mean, and not in units of the typical error

        void add(const trial& result, double memory_rows);
        bool probe_leads_by(double factor) const { return factor * probe < output; }
    };

    double d_span = 1;
    double d_window = 0;
    double d_rows_to_follow = 0;
    double d_followed_power = 0; ///< the input's highest since following began
    double d_memory = 0;
    double d_uncertainty = 0;
    double d_usual_ratio = 0; ///< of error power to input power
    double d_usual_error = 0;
    double d_error_rise = 1;
    double d_noise_power = 0;
    double d_drift = 0;
    double d_trust = 1;
    recent_errors d_recent;
    recent_errors d_latest;
    double d_harm = 0;
    evidence d_replacing;
    evidence d_drifting;

    double margin(double rows) const;
    bool probe_wins(double rows) const;
};

} // namespace gr::sparsetap::kernel
