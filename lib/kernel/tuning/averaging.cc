// SPDX-License-Identifier: GPL-3.0-or-later
#include "averaging.h"

namespace gr::sparsetap::kernel {
namespace {

// Lengths are in spans, and scores in standard deviations.
constexpr double first_follow = 2;
constexpr double later_follow = 0.25;
/// Following ends early if the input's power falls to this share.
constexpr double pause = 1.0 / 3;
constexpr double updates_per_span = 16;
constexpr double warm_memory = 4;
constexpr double max_memory = 4096;
constexpr double usual_memory = 4;
/// Consecutive steps of a probe are correlated, so the first is worth only half a span.
constexpr double first_uncertainty = 2;
/// Lets old steps fade a little faster than 1/n, since the earliest are the poorest.
constexpr double fading = 0.25;

constexpr double replace_score = 4;
/// Trials are remembered for a span, but fewer rows than this could not reach the score.
constexpr double least_replace_rows = 128;
constexpr double drift_score = 2.5;
constexpr double drift_memory = 16;
/// How many times less error a probe may need to take over: while the input idles, and
/// while the error is far above the usual.
constexpr double idle_margin = 1.5;
constexpr double jammed_margin = 30;
/// The latter shrinks to this as the trials reach further from what the probe has seen.
constexpr double least_jammed_margin = 5;
/// Output taps are useless once their error is this many times the desired stream's
/// power.
constexpr double useless = 1.2;
constexpr double recent_rows = 32;
/// A probe that is this many times better on the very latest rows needs only a low score.
/// Otherwise gathering evidence would take a short filter longer than converging does.
constexpr double overwhelming = 50;
constexpr double latest_rows = 4;
constexpr double overwhelming_score = 1.5;
/// Its error must also be back within this factor of the usual, which no jammer allows.
constexpr double nearly_usual = 10;

} // namespace

void averaging::evidence::add(double new_gain, double new_variance, double keep)
{
    gain = keep * gain + new_gain;
    variance = keep * keep * variance + new_variance;
}

void averaging::recent_errors::add(const trial& result, double memory_rows)
{
    const double keep = std::exp(-result.rows / memory_rows);
    output = keep * output + result.output_error;
    probe = keep * probe + result.probe_error;
    const double power = result.probe_error / result.rows * std::pow(result.typical, 2);
    probe_power = keep * probe_power + (1 - keep) * power;
}

averaging::averaging(size_t span, size_t window)
{
    resize(span, window);
    start_cold();
}

void averaging::resize(size_t span, size_t window)
{
    d_rows_to_follow = d_rows_to_follow / d_span * static_cast<double>(span);
    d_span = static_cast<double>(span);
    d_window = static_cast<double>(window);
}

void averaging::start_cold()
{
    start_warm();
    d_rows_to_follow = first_follow * d_span;
    d_memory = 0;
}

void averaging::start_warm()
{
    d_rows_to_follow = 0;
    d_memory = warm_memory;
    d_uncertainty = d_usual_ratio = d_noise_power = d_drift = 0;
    d_recent = d_latest = {};
    d_followed_power = d_harm = 0;
    d_trust = d_error_rise = 1;
    drop_evidence();
}

void averaging::drop_evidence() { d_replacing = d_drifting = {}; }

/// Just after an update, a probe can partly predict a narrow-band interferer from what it
/// has fitted to it. After a real change it does far better than that.
double averaging::margin(double rows) const
{
    // Output taps that add to the error are not worth protecting.
    if (d_harm > 0)
        return 1;
    const double nearness = 1 - rows / d_window;
    const double most =
        least_jammed_margin + (jammed_margin - least_jammed_margin) * nearness;
    return std::max(std::min(d_error_rise, most),
                    idle_margin - (idle_margin - 1) * d_trust);
}

bool averaging::probe_wins(double rows) const
{
    const double score = d_replacing.score();
    return (score > replace_score && d_recent.probe_leads_by(margin(rows))) ||
           (score > overwhelming_score && d_latest.probe_leads_by(overwhelming) &&
            d_latest.probe_power < nearly_usual * d_usual_error);
}

void averaging::consider(const trial& result)
{
    if (d_rows_to_follow > 0)
        return;
    const double keep_evidence =
        std::exp(-result.rows / std::max(d_span, least_replace_rows));
    d_replacing.add(
        result.output_error - result.probe_error, result.lead_variance, keep_evidence);
    // An average of m spans has about 1 / 2m of the probe's variance.
    const double expected_gain = result.spread / (2 * std::max(d_memory, 1.0));
    d_drifting.add(result.gain - expected_gain,
                   result.variance,
                   std::exp(-result.rows / (drift_memory * d_span)));

    d_recent.add(result, recent_rows);
    d_latest.add(result, latest_rows);
    const double harm = result.output_error - useless * result.desired_energy;
    d_harm = keep_evidence * d_harm +
             std::max(harm, -static_cast<double>(result.output_error));

    if (probe_wins(result.rows)) {
        d_rows_to_follow = later_follow * d_span;
        d_followed_power = d_harm = 0;
        drop_evidence();
    } else if (d_drifting.score() > drift_score) {
        d_drift = std::pow(d_drifting.score() / drift_score, 2);
        d_drifting = {};
    }
}

float averaging::share(double rows,
                       double error_power,
                       double input_power,
                       float step_noise)
{
    const double noise_ratio = error_power / input_power;
    const double step_uncertainty = noise_ratio * d_span / rows;
    const double step_power = static_cast<double>(step_noise) * step_noise;
    // Following into a pause would replace the estimate by a fit to noise.
    d_followed_power = std::max(d_followed_power, input_power);
    if (input_power < pause * d_followed_power)
        d_rows_to_follow = 0;
    if (d_rows_to_follow > 0) {
        // An update is one iteration however many rows it brings.
        d_rows_to_follow -= std::min(rows, d_span / updates_per_span);
        d_usual_ratio = noise_ratio;
        d_usual_error = error_power;
        d_uncertainty = first_uncertainty * noise_ratio;
        d_trust = d_error_rise = 1;
        d_noise_power = step_power;
        d_memory = 0;
        return 1;
    }
    if (d_uncertainty == 0) {
        d_usual_ratio = noise_ratio;
        d_usual_error = error_power;
        d_uncertainty = noise_ratio / warm_memory;
        d_noise_power = step_power / warm_memory;
    }

    // Far below its usual quality the data is idling or jammed, and a chance result of
    // the trials must not loosen the average.
    d_trust = std::pow(std::min(d_usual_ratio / noise_ratio, 1.0), 2);
    d_error_rise = error_power / d_usual_error;
    const double rate = d_trust * std::min(rows / (usual_memory * d_span), 0.5);
    d_usual_ratio += rate * (noise_ratio - d_usual_ratio);
    d_usual_error += rate * (error_power - d_usual_error);
    // A spike in the input looks like perfect data; it must not freeze the average.
    const double least = std::min(d_usual_ratio, noise_ratio) / max_memory;
    d_uncertainty = std::max(d_uncertainty, least) * (1 + d_trust * d_drift);
    d_drift = 0;

    const double share = d_uncertainty / (d_uncertainty + step_uncertainty);
    d_uncertainty = share * step_uncertainty * (1 + fading * share);
    d_memory = rows / (d_span * share);

    // Steps on overlapping windows share their noise.
    const double overlap = std::min(share * d_window / rows, 2 - share);
    d_noise_power = std::pow(1 - share, 2) * d_noise_power + share * overlap * step_power;
    return static_cast<float>(share);
}

} // namespace gr::sparsetap::kernel
