// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnosis.h"

#include "distortion_trace.h"
#include "stray_search.h"
#include "warning_texts.h"

namespace gr::sparsetap::kernel {
namespace {

/// Of the desired stream's power. Less that is missed is not worth a warning: a radio's
/// filters ring that much.
constexpr double least_missed = 1e-3;
/// Likewise for what a switch would remove. The fit itself leaves this much.
constexpr double least_removed = 1e-6;
/// Factors of the error's power: what a switch must gain, and what taps may lose.
constexpr double worth_a_switch = 2;
constexpr double far_behind = 4;
/// Fewer rows would miss a path 24 dB below the noise.
constexpr size_t rows_to_deny = 4096;
/// An inverse filter has many echoes for each of the channel's.
constexpr size_t least_inverse_echoes = 4;

double decibels(double ratio) { return 10 * std::log10(ratio); }

/// The first rows only give the others their past, at any lag.
size_t rows_to_reverse(const excerpt& samples)
{
    return std::max(samples.lead(), 3 * samples.num_taps / 2 + 1);
}

/// The same samples with the streams exchanged, and the path at `lag` amid the taps.
excerpt reversed(const excerpt& samples, size_t lag)
{
    constexpr size_t enough_rows = 8192;
    const size_t rows = std::min(samples.rows - rows_to_reverse(samples), enough_rows);
    const size_t first = samples.rows - rows;
    const size_t middle = samples.num_taps / 2;
    excerpt other(rows, samples.num_taps, samples.complex);
    const size_t count = other.samples();
    simd::copy(samples.desired.view() + first, count, other.input.view());
    simd::copy(
        samples.input.view() + (first - middle - lag), count, other.desired.view());
    std::copy_n(samples.usable.data() + (first - middle), count, other.usable.data());
    return other;
}

class examination
{
public:
    examination(const excerpt& samples,
                path_fit& fit,
                const std::complex<double>* taps,
                const estimator_state& state)
        : d_samples(samples),
          d_fit(fit),
          d_state(state),
          d_rows(samples.rows),
          d_taps{ 0, static_cast<int64_t>(samples.num_taps) - 1 },
          d_paths(fit.echoes()),
          d_whole(simd::energy(fit.streams().desired(), d_rows)),
          d_fitted(simd::energy(fit.streams().residual().view(), d_rows)),
          d_floor(fit.power_left(0, d_rows)),
          d_left(fit.streams().left_by(rays_of(d_paths))),
          d_errors(fit.streams().left_by(taps))
    {
    }

    std::vector<warning> run()
    {
        // Taps describe a dense channel better than paths do.
        if (simd::energy(d_errors.view(), d_rows) < d_fitted && !d_paths.empty())
            d_left = d_errors;
        const double before = energy_left();
        const double dc = remove_dc();
        const double without_dc = energy_left();
        if (!d_paths.empty())
            subtract_distortion(d_samples, d_fit, d_paths, d_left.view());

        if (d_paths.empty() || energy_left() > least_missed * d_whole)
            look_for_strays(std::max(d_whole - before, 0.0), d_whole - dc);
        if (looks_exchanged()) {
            d_found.push_back(warn::exchanged());
            return d_found;
        }
        if (d_found.empty())
            judge_taps();
        if (is_worth_a_switch(energy_left() + dc) && !d_state.tracks_dc)
            d_found.push_back(warn::dc(decibels(1 + dc / energy_left())));
        if (is_worth_a_switch(without_dc) && !d_state.tracks_distortion &&
            !d_state.is_sounder)
            d_found.push_back(warn::distortion(decibels(without_dc / energy_left())));
        return d_found;
    }

private:
    const excerpt& d_samples;
    path_fit& d_fit;
    const estimator_state& d_state;
    size_t d_rows;
    lag_range d_taps;
    std::vector<echo> d_paths;
    double d_whole;              ///< the desired stream's energy
    double d_fitted;             ///< what the fit leaves of it
    double d_floor;              ///< the same as a power, in the units of the stream
    simd::plane_buffer d_left;   ///< what nothing has explained so far
    simd::plane_buffer d_errors; ///< what the present taps leave
    std::vector<warning> d_found;

    /// With a floor, so that it can divide.
    double energy_left() const
    {
        return simd::energy(d_left.view(), d_rows) + least_removed * d_whole;
    }
    bool is_worth_a_switch(double energy) const
    {
        return energy > worth_a_switch * energy_left();
    }

    /// Returns its energy. Taking off the carrier has made a tone of it.
    double remove_dc()
    {
        simd::plane_buffer tone(d_rows, true);
        const std::complex<double> step =
            std::polar(1.0, -2 * M_PI * d_state.carrier_offset);
        std::complex<double> value = 1;
        for (size_t j = 0; j < d_rows; j++, value *= step)
            simd::store(tone.view(),
                        j,
                        std::complex<float>(value * d_fit.streams().usable_rows(j, 1)));
        const float energy = simd::energy(tone.view(), d_rows);
        const std::complex<float> size =
            simd::inner(d_left.view(), tone.view(), d_rows) / energy;
        simd::add_scaled(-size, tone.view(), d_rows, d_left.view());
        return std::norm(size) * energy;
    }

    /// Whether half as many paths lead from the desired stream to the input, and do as
    /// well. In much noise, few paths would only show that the others are hidden.
    bool looks_exchanged() const
    {
        constexpr double as_well = 1.25;
        constexpr double most_noise = 0.1;
        const size_t count = d_paths.size();
        if (count < least_inverse_echoes || d_fitted > d_whole / 2 ||
            d_rows < rows_to_reverse(d_samples) + d_samples.num_taps)
            return false;
        const auto lag = static_cast<size_t>(std::max(d_paths[0].delay, 0.0));
        const excerpt other = reversed(d_samples, lag);
        const path_fit back(other, nullptr, count / 2 + 1);
        if (back.echoes().empty() || 2 * back.echoes().size() > count)
            return false;
        const double share_left =
            simd::energy(back.streams().residual().view(), other.rows) /
            simd::energy(back.streams().desired(), other.rows);
        return share_left < std::min(as_well * d_fitted / d_whole, most_noise);
    }

    /// Both are energies of the desired stream; the second is all of it but its DC.
    void look_for_strays(double explained, double varying)
    {
        stray_search search(d_fit.streams(), d_samples.complex);
        const std::optional<stray> strongest = search.strongest(d_left.view());
        const double stray_energy = strongest ? strongest->energy : 0;
        if (strongest && stray_energy > explained)
            check_carrier(*strongest);
        if (strongest && (d_found.empty() || !d_taps.holds(strongest->lag)))
            check_outside(search, least_missed * varying, explained);

        if (d_samples.complex && explained + stray_energy < varying / 2) {
            const auto mirrored = search.strongest(d_fit.streams().desired(), true);
            const double best =
                std::max(stray_energy, d_paths.empty() ? 0 : energy_of(d_paths[0]));
            if (mirrored && mirrored->energy > worth_a_switch * best)
                d_found = { warn::conjugate() };
        }
        if (!d_found.empty() || !d_paths.empty())
            return;
        if (d_rows < rows_to_deny)
            d_found = { warn::too_early(d_rows) };
        else if (d_state.cancellation_db > decibels(far_behind))
            d_found = { warn::no_delays() };
        else
            d_found = { warn::unrelated(search.reach(), d_state.is_sounder) };
    }

    void check_carrier(const stray& strongest)
    {
        // Within one turn over the rows, the fit would have followed it.
        if (std::abs(strongest.offset) * static_cast<double>(d_rows) < 1)
            return;
        if (!d_state.tracks_carrier)
            d_found.push_back(warn::carrier(strongest.offset));
        else if (d_taps.holds(strongest.lag))
            d_found.push_back(warn::unlocked(
                std::remainder(d_state.carrier_offset + strongest.offset, 1)));
    }

    double energy_of(const echo& each) const
    {
        return each.power() * d_fit.streams().energy();
    }

    void check_outside(stray_search& search, double least, double explained)
    {
        // What the filter cancels is not beyond its reach. Between bursts, only the ratio
        // says anything; with other inputs, only the power.
        const double most =
            far_behind * std::max(d_whole * std::pow(10, -d_state.cancellation_db / 10),
                                  d_fitted * d_state.error_power / d_floor);
        const std::optional<stray> beyond = search.strongest_outside(d_taps);
        if (!beyond || beyond->energy < least || beyond->energy > most)
            return;
        // A fit of a dense channel leaves that much at its edges.
        constexpr double overspill = 10;
        const auto gap =
            static_cast<double>(std::max(-beyond->lag, beyond->lag - d_taps.last));
        if (gap < 2 * d_fit.pulse().width && beyond->energy < overspill * least)
            return;
        // If it is the main path, the fit may hold only a repeating input's side lobes.
        const bool is_main = beyond->energy > explained && search.input_repeats() &&
                             search.strongest(d_fit.streams().desired());
        const lag_range around = search.spread_around(*beyond, least);
        report_outside(
            beyond->lag, beyond->energy, is_main ? around : with_paths(around));
    }

    lag_range with_paths(lag_range lags) const
    {
        for (const echo& each : d_paths)
            if (energy_of(each) > least_missed * d_whole)
                lags = { std::min<int64_t>(lags.first, std::llround(each.delay)),
                         std::max<int64_t>(lags.last, std::llround(each.delay)) };
        return lags;
    }

    void report_outside(int64_t lag, double energy, lag_range all)
    {
        const auto delayed = [this](lag_range lags) {
            return lag_range{ lags.first + d_state.delay, lags.last + d_state.delay };
        };
        d_found.push_back(warn::outside(lag + d_state.delay,
                                        decibels(energy / d_whole),
                                        delayed(d_taps),
                                        delayed(all),
                                        d_state.is_sounder));
    }

    /// Finds out why the taps cancel much less than the paths, if they do.
    void judge_taps()
    {
        if (!(d_state.error_power > far_behind * d_floor) ||
            d_state.cancellation_db > -decibels(least_missed))
            return;
        if (std::any_of(d_paths.begin(), d_paths.end(), [](const echo& each) {
                return each.moves();
            })) {
            check_common_doppler();
            return;
        }
        // The error's power alone could be of an impulse, or lie beyond the fit's band.
        const double excess = simd::energy(d_errors.view(), d_rows);
        if (excess > std::max(far_behind * d_fitted, least_missed * d_whole) &&
            !report_cut_skirt(excess)) {
            const double ratio = std::min(
                { excess / d_fitted, d_state.error_power / d_floor, 1 / least_removed });
            d_found.push_back(warn::learning(decibels(ratio), d_state.is_sounder));
        }
    }

    /// A filter lags by the square of each path's Doppler shift. The carrier loop would
    /// leave the shifts against the strongest path.
    void check_common_doppler()
    {
        double now = 0;
        double tracked = 0;
        for (const echo& each : d_paths) {
            const double fading =
                each.fades ? static_cast<double>(each.gains.size() - 1) * M_PI : 0;
            now += energy_of(each) * std::pow(each.doppler, 2);
            tracked += energy_of(each) *
                       std::pow(std::abs(each.doppler - d_paths[0].doppler) + fading, 2);
        }
        if (!d_state.tracks_carrier && now > far_behind * tracked)
            d_found.push_back(warn::carrier(d_paths[0].doppler /
                                            (2 * M_PI * static_cast<double>(d_rows))));
    }

    /// A path between two of the first or last taps needs taps beyond them. The skirt of
    /// a sinc has sin^2(pi d) / pi^2 d of its energy beyond the distance d.
    bool report_cut_skirt(double excess)
    {
        constexpr double near_edge = 4;
        for (const echo& each : d_paths) {
            const double distance =
                std::min(each.delay, static_cast<double>(d_taps.last) - each.delay);
            const double cut = std::pow(std::sin(M_PI * distance) / M_PI, 2) /
                               std::max(distance + 0.5, 0.1);
            if (distance < near_edge && far_behind * cut * energy_of(each) > excess) {
                const int64_t lag = std::llround(each.delay);
                report_outside(each.delay < near_edge ? -1 : d_taps.last + 1,
                               excess,
                               with_paths({ lag, lag }));
                return true;
            }
        }
        return false;
    }
};

} // namespace

std::vector<warning> diagnose(const excerpt& samples,
                              path_fit& fit,
                              const std::complex<double>* taps,
                              const estimator_state& state)
{
    if (samples.rows < excerpt::short_rows && fit.echoes().empty())
        return { warn::too_early(samples.rows) };
    if (!fit.has_signal())
        return { warn::silent(simd::largest(samples.input.view(), samples.samples()) ==
                              0) };
    if (!fit.has_delays())
        return { warn::no_delays() };
    return examination(samples, fit, taps, state).run();
}

std::vector<warning> merge_warnings(const std::vector<std::vector<warning>>& per_input,
                                    bool has_paths)
{
    std::vector<warning> all;
    for (size_t s = 0; s < per_input.size(); s++) {
        for (warning each : per_input[s]) {
            const bool is_idle = each.cause == "unrelated" || each.cause == "silent" ||
                                 each.cause == "no_delays";
            if ((is_idle && has_paths) ||
                std::any_of(all.begin(), all.end(), [&](const warning& earlier) {
                    return earlier.cause == each.cause;
                }))
                continue;
            if (per_input.size() > 1)
                each.text = "Input " + std::to_string(s) + ": " + each.text;
            all.push_back(std::move(each));
        }
    }
    return all;
}

} // namespace gr::sparsetap::kernel
