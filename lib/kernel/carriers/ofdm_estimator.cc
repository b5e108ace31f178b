// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/ofdm_estimator.h>

#include "kernel/support/arguments.h"
#include "kernel/support/interpolation.h"
#include "kernel/support/scalars.h"
#include "pilot_plan.h"
#include "profile_filter.h"
#include "simd/denormals.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// Per symbol: steps of the fit, and how far the powers and the running means move.
constexpr int steps_per_symbol = 5;
constexpr float learnt_share = 0.1F;
constexpr float mean_share = 0.4F;
constexpr float turn_share = 0.1F;
/// A trend that no pilot confirms dies away.
constexpr float trend_kept = 0.995F;
/// The variance by which a carrier's response moves in a symbol, over a pilot's noise.
constexpr float least_motion = 1e-6F;
constexpr float first_motion = 1e-2F;
constexpr float most_motion = 1e2F;
/// Nepers by which that changes for each standard deviation of evidence.
constexpr float motion_gain = 0.07F;
/// Errors this many times the usual are another channel's. A new frame's are suspect
/// sooner, since it may come from another sender.
constexpr float changed = 10;
constexpr float changed_in_new_frame = 2;

/// Delays are twice as fine as the samples, and reach an eighth past both ends of the
/// prefix, as a receiver's timing may be off by that much.
profile_filter::grid grid_for(const ofdm_config& config, const pilot_plan& plan)
{
    const size_t size = simd::fft::fast_size(2 * config.fft_len);
    const double per_sample =
        static_cast<double>(size) / static_cast<double>(config.fft_len);
    const double prefix = static_cast<double>(config.cp_len) * per_sample;
    const int64_t margin = std::llround(prefix / 8) + 1;
    return { size,
             plan.carriers(),
             -margin,
             std::min<int64_t>(std::llround(prefix) + margin,
                               static_cast<int64_t>(size) - margin - 1) };
}

} // namespace

/// Each carrier has a running mean of its pilots, whose weight fades as the channel
/// moves. The filter makes one response of them. Both are without the level and the
/// common phase.
class ofdm_estimator::tracker
{
public:
    explicit tracker(const ofdm_config& config)
        : d_plan(config),
          d_fft_len(config.fft_len),
          d_symbol_length(static_cast<double>(config.fft_len + config.cp_len)),
          d_delay_step(static_cast<double>(d_fft_len) /
                       static_cast<double>(grid_for(config, d_plan).size)),
          d_filter(grid_for(config, d_plan)),
          d_last(d_filter.values),
          d_steps(d_last),
          d_trend(d_filter.gains()),
          d_last_gains(d_trend)
    {
    }

    void begin_frame() { d_symbol = 0; }

    void process(const sample* in, sample* out)
    {
        const simd::flush_denormals flushing;
        const sample* at_dc = in + d_fft_len / 2;
        const bool is_good =
            simd::all_within(as_floats(in), 2 * d_fft_len, max_magnitude);
        bad_symbols += !is_good;
        d_is_new_frame |= d_symbol == 0;
        const auto& pilots = d_plan.pilots_of(d_symbol++);
        d_phase += d_turn;
        d_since_pilots++;
        d_filter.weights /= 1 + d_motion * d_filter.weights;
        d_trend *= trend_kept;
        d_filter.move(d_trend);
        d_last = d_filter.response();
        d_last_gains = d_filter.gains();
        if (is_good && !pilots.empty())
            learn(at_dc, pilots);

        std::fill_n(out, d_fft_len, 0);
        if (!is_good || !(d_level > 0))
            return;
        const sample back = 1.0F / common();
        for (Eigen::Index i = 0; i < d_last.size(); i++) {
            const int64_t carrier = d_plan.carriers()[i];
            const sample response = d_filter.response()[i];
            out[d_fft_len / 2 + carrier] = at_dc[carrier] * back * std::conj(response) /
                                           std::max(std::norm(response), 1e-12F);
        }
    }

    int64_t delay() const
    {
        return std::llround(static_cast<double>(d_filter.first_delay()) * d_delay_step) -
               interpolation::reach - 1;
    }

    snapshot<sample> channel(bool with_figures) const
    {
        snapshot<sample> now{ taps(), {}, {}, {} };
        now.status.noise_power = d_usual_error * d_plan.power() * std::norm(common());
        now.status.cancellation_db =
            d_usual_error > 0
                ? 10 * std::log10(1 + d_filter.response().abs2().mean() / d_usual_error)
                : 0;
        now.status.active_taps = d_level > 0 ? static_cast<int64_t>(now.taps.size()) : 0;
        now.status.carrier_offset = d_turn / (2 * M_PI * d_symbol_length);
        now.status.carrier_phase = d_phase;
        now.status.bad_samples = bad_symbols;
        if (with_figures && d_level > 0)
            now.channel = figures(now.taps);
        return now;
    }

    uint64_t bad_symbols = 0;

private:
    using pilot_list = std::vector<pilot_plan::pilot>;

    pilot_plan d_plan;
    int64_t d_fft_len;
    double d_symbol_length;
    double d_delay_step; ///< of the filter, in samples
    profile_filter d_filter;
    Eigen::ArrayXcf d_last;  ///< the response before this symbol's pilots
    Eigen::ArrayXcf d_steps; ///< its running mean correction
    Eigen::ArrayXcf d_trend; ///< of the gains, per symbol
    Eigen::ArrayXcf d_last_gains;

    uint64_t d_symbol = 0;
    bool d_is_new_frame = true;
    float d_level = 0; ///< zero until a channel is known
    double d_phase = 0;
    double d_turn = 0; ///< per symbol
    double d_since_pilots = 0;
    float d_learnt = 0;   ///< symbols with pilots
    float d_compared = 0; ///< those with pilots on carriers that it knew
    float d_motion = first_motion;
    float d_usual_error = 0;

    sample common() const { return sample(std::polar<double>(d_level, d_phase)); }
    float weight_of(const pilot_plan::pilot& each) const
    {
        return std::norm(each.value) / d_plan.power();
    }
    sample measured(const sample* at_dc, const pilot_plan::pilot& each) const
    {
        return at_dc[d_plan.carriers()[each.index]] / each.value;
    }

    void learn(const sample* at_dc, const pilot_list& pilots)
    {
        const bool is_known = d_level > 0 && follow(at_dc, pilots);
        if (!is_known)
            restart(at_dc, pilots);
        d_is_new_frame = false;
        const auto elapsed = static_cast<float>(std::exchange(d_since_pilots, 0));
        if (!(d_level > 0))
            return;

        const sample back = 1.0F / common();
        bool has_news = false;
        float added = 0;
        for (const auto& each : pilots) {
            float& weight = d_filter.weights[each.index];
            sample& value = d_filter.values[each.index];
            has_news |= weight == 0;
            weight += weight_of(each);
            added += weight_of(each);
            value += weight_of(each) / weight * (measured(at_dc, each) * back - value);
        }
        // What was learnt from fewer carriers may have taken one delay for another.
        if (has_news) {
            d_filter.fit_afresh();
        } else {
            d_filter.learn(learnt_share);
            d_filter.fit(steps_per_symbol);
            d_steps += mean_share * (d_filter.response() - d_last - d_steps);
            // As in the steady state of a Kalman filter, by the share of the new pilots.
            const float share = added / d_filter.weights.sum();
            const float gain = share / (2 - share) / elapsed;
            d_trend += gain * (d_filter.gains() - d_last_gains);
        }
        d_learnt++;
        if (d_compared == 0)
            d_usual_error = static_cast<float>(2 * d_filter.noise());
    }

    void restart(const sample* at_dc, const pilot_list& pilots)
    {
        double energy = 0;
        for (const auto& each : pilots)
            energy += std::norm(std::complex<double>(measured(at_dc, each)));
        const double level = std::sqrt(energy / static_cast<double>(pilots.size()));
        d_level = level > 1e-18 && level < 1e18 ? static_cast<float>(level) : 0;
        d_phase = d_turn = d_learnt = d_compared = 0;
        d_motion = first_motion;
        d_filter.values.setZero();
        d_filter.weights.setZero();
        d_steps.setZero();
        d_trend.setZero();
    }

    /// Takes the common phase and the motion from the pilots. False if they are of
    /// another channel.
    bool follow(const sample* at_dc, const pilot_list& pilots)
    {
        sample agreement;
        sample back = 1.0F / common();
        for (const auto& each : pilots)
            agreement += weight_of(each) * measured(at_dc, each) * back *
                         std::conj(d_last[each.index]);
        d_phase += std::arg(agreement);
        d_turn +=
            std::arg(agreement) / d_since_pilots * std::max(turn_share, 1 / d_learnt);

        back = 1.0F / common();
        float errors = 0, steps = 0, along = 0, count = 0;
        for (const auto& each : pilots) {
            if (d_filter.weights[each.index] == 0)
                continue;
            const sample error = measured(at_dc, each) * back - d_last[each.index];
            errors += weight_of(each) * std::norm(error);
            steps += weight_of(each) * std::norm(d_steps[each.index]);
            along += weight_of(each) * (error * std::conj(d_steps[each.index])).real();
            count++;
        }
        if (count == 0)
            return std::isfinite(d_phase);
        // A few pilots vary more by chance.
        const float limit =
            (d_is_new_frame ? changed_in_new_frame : changed) * (1 + 4 / count);
        const bool is_usual = errors / count < limit * d_usual_error + 1e-6F;
        if (!is_usual && (d_compared > 1 || d_is_new_frame || !(errors < 1e6F)))
            return false;
        d_usual_error +=
            std::max(mean_share, 1 / ++d_compared) * (errors / count - d_usual_error);
        // Errors go on where the last steps went if the means are too slow, and else
        // back.
        if (errors * steps > 0) {
            const float evidence = along * std::sqrt(2 * count / errors / steps);
            d_motion = std::clamp(
                d_motion * std::exp(motion_gain * std::clamp(evidence, -4.0F, 4.0F)),
                least_motion,
                most_motion);
        }
        return true;
    }

    std::vector<sample> taps() const
    {
        const Eigen::ArrayXcf& gains = d_filter.gains();
        std::vector<sample> taps(
            std::llround(static_cast<double>(gains.size()) * d_delay_step) +
            2 * interpolation::reach + 3);
        const sample factor = common();
        for (Eigen::Index k = 0; k < gains.size(); k++) {
            const auto at = interpolation::weights_at(
                static_cast<double>(d_filter.first_delay() + k) * d_delay_step -
                static_cast<double>(delay()));
            for (size_t j = 0; j < at.values.size(); j++)
                taps[at.first + j] += gains[k] * factor * at.values[j];
        }
        return taps;
    }

    channel_figures figures(const std::vector<sample>& taps) const
    {
        const auto [found, pulse, noise] = d_filter.arrivals();
        channel_figures all;
        for (const arrival& each : found.arrivals)
            all.paths.push_back(as_path(each.delay * d_delay_step,
                                        std::polar(d_level * std::sqrt(each.power()),
                                                   std::arg(each.gains[0]) + d_phase),
                                        0));
        keep_strongest(all.paths);
        add_delay_moments(all);
        all.delay_resolution = pulse * d_delay_step;
        all.noise_floor_db = 20 * std::log10(found.fit.noise * d_level);

        const auto size = static_cast<double>(d_fft_len);
        all.band = { (static_cast<double>(d_plan.carriers().front()) - 0.5) / size,
                     (static_cast<double>(d_plan.carriers().back()) + 0.5) / size };
        simd::fft transform(simd::fft::power_of_two(2 * taps.size()), true);
        simd::spectrum bins = transform.make_spectrum();
        transform.forward(taps.data(), taps.size(), bins);
        for (size_t i = 0; i < bins.size(); i++) {
            const double frequency =
                static_cast<double>(i) / static_cast<double>(bins.size()) - 0.5;
            const bool is_used = frequency >= all.band.low && frequency <= all.band.high;
            all.frequency_response.push_back(
                is_used ? bins[(i + bins.size() / 2) % bins.size()] : NAN);
        }
        return all;
    }
};

ofdm_estimator::ofdm_estimator(const ofdm_config& config)
    : d_tracker(std::make_unique<tracker>(config))
{
}
ofdm_estimator::~ofdm_estimator() = default;

void ofdm_estimator::begin_frame() { d_tracker->begin_frame(); }
void ofdm_estimator::process(const sample* in, sample* out)
{
    d_tracker->process(in, out);
}
int64_t ofdm_estimator::delay() const { return d_tracker->delay(); }
uint64_t ofdm_estimator::bad_symbols() const { return d_tracker->bad_symbols; }

snapshot<std::complex<float>> ofdm_estimator::channel(bool with_figures) const
{
    return d_tracker->channel(with_figures);
}

} // namespace gr::sparsetap::kernel
