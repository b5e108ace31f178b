// SPDX-License-Identifier: GPL-3.0-or-later
#include "echo_search.h"

#include "kernel/support/chance.h"
#include "simd/interleaved.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

/// The chance that noise alone gives a path in one search.
constexpr double false_alarm = 1e-3;
/// No radio's pulse is exactly the input's. An echo may leave this share of its gain
/// within a pulse width, and less with the square of the distance.
constexpr double pulse_tolerance = 0.04;
/// At another Doppler shift it may leave this share, if it slides or fades.
constexpr double slide_tolerance = 0.25;
/// Single precision and the interpolation leave this much anywhere.
constexpr double precision = 1e-5;
/// In pulse widths: closer echoes are one.
constexpr double least_spacing = 0.3;
/// Peaks below this share of the highest may be its side lobes.
constexpr double side_lobe = 0.3;
constexpr size_t max_rounds = 40;
/// A round may raise the residual by this factor, as when a close pair is dropped.
constexpr double runaway = 100;

class echo_search
{
public:
    echo_search(echo_correlator& streams,
                const pulse_shape& pulse,
                bool complex,
                size_t most)
        : d_streams(streams),
          d_pulse(pulse),
          d_complex(complex),
          d_most(most),
          // A peak has about this many places to arise, counting those between the cells.
          d_level(chance_level(
              false_alarm / (4 * (1 + static_cast<double>(pulse.lags) / pulse.width) *
                             (complex ? stretches : 1)),
              complex)),
          d_peaks(pulse.lags),
          d_dopplers(pulse.lags)
    {
    }

    std::vector<echo> run()
    {
        std::vector<echo> best;
        double least_left = INFINITY;
        bool is_done = false;
        for (size_t round = 0;; round++) {
            d_streams.subtract(d_echoes);
            // The steps take the input as steady, and can run away if it is far from
            // that.
            if (!(d_streams.chance() < runaway * least_left)) {
                d_streams.subtract(best);
                return best;
            }
            if (is_done || round == max_rounds)
                return d_echoes;
            if (d_streams.chance() < least_left) {
                least_left = d_streams.chance();
                best = d_echoes;
            }
            const bool settled = improve();
            // The last rounds are kept for the newest echoes to settle.
            const bool added = round < max_rounds * 3 / 4 && add_echoes();
            is_done = settled && !added;
        }
    }

private:
    echo_correlator& d_streams;
    const pulse_shape& d_pulse;
    bool d_complex;
    size_t d_most;
    double d_level;
    std::vector<echo> d_echoes;
    std::vector<echo> d_dropped;
    double d_unsettled = 0;     ///< the size of the last step, as a gain
    std::vector<float> d_peaks; ///< per lag, squared
    std::vector<float> d_dopplers;

    double within_taps(double delay) const
    {
        return std::clamp(delay, -0.75, static_cast<double>(d_pulse.lags) - 0.25);
    }

    /// Returns true if the echoes have stopped changing.
    bool improve()
    {
        const auto qualities = refine(d_streams, d_pulse, d_complex, d_echoes);
        double moved = 0;
        std::vector<echo> kept;
        double strongest = 0;
        for (size_t p = 0; p < d_echoes.size(); p++) {
            echo each = d_echoes[p];
            each.delay = within_taps(each.delay);
            moved = std::max(moved, qualities[p].moved);
            strongest = std::max(strongest, std::abs(each.gain));
            const auto twin =
                std::find_if(kept.begin(), kept.end(), [&](const echo& other) {
                    return std::abs(other.delay - each.delay) <
                           least_spacing * d_pulse.width;
                });
            if (twin != kept.end())
                twin->gain += each.gain * d_streams.likeness(twin->delay - each.delay);
            if (twin != kept.end() || !(qualities[p].score > d_level / 2))
                d_dropped.push_back(each);
            else
                kept.push_back(each);
        }
        const bool same = kept.size() == d_echoes.size();
        d_echoes = std::move(kept);
        d_unsettled = same ? std::sqrt(moved) * d_streams.noise() : INFINITY;
        return same && (moved < 1 || d_unsettled < precision * strongest);
    }

    bool add_echoes()
    {
        if (d_echoes.size() >= d_most || d_dropped.size() >= max_paths)
            return false;
        map_peaks();
        std::vector<echo> candidates;
        // What the last step has just taken off must not pass for a new echo.
        const double least =
            std::max(std::sqrt(d_level) * d_streams.noise(), d_unsettled);
        for (size_t k = 0; k < d_pulse.lags; k++) {
            const double size = std::sqrt(d_peaks[k]) / d_streams.energy();
            // Between the cells, a peak can be half as large again.
            if (1.5 * size > least && (k == 0 || d_peaks[k] > d_peaks[k - 1]) &&
                (k + 1 == d_pulse.lags || d_peaks[k] >= d_peaks[k + 1]))
                candidates.push_back({ size, static_cast<double>(k), d_dopplers[k] });
        }
        std::sort(candidates.begin(), candidates.end(), [](const echo& a, const echo& b) {
            return a.gain.real() > b.gain.real();
        });

        const size_t old = d_echoes.size();
        for (const echo& candidate : candidates) {
            if (d_echoes.size() >= d_most ||
                (d_echoes.size() > old &&
                 candidate.gain.real() < side_lobe * std::abs(d_echoes[old].gain)))
                break;
            const echo found = summit(candidate);
            if (std::abs(found.gain) > least && stands_apart(found, old))
                d_echoes.push_back(found);
        }
        return d_echoes.size() > old;
    }

    /// Finds the best Doppler shift at each lag, in steps of half a turn.
    void map_peaks()
    {
        std::fill(d_peaks.begin(), d_peaks.end(), 0.0F);
        std::vector<std::complex<float>> sums(d_pulse.lags);
        const int steps = d_complex && d_streams.shows_motion() ? stretches - 1 : 0;
        for (int step = -steps; step <= steps; step++) {
            std::fill(sums.begin(), sums.end(), 0.0F);
            for (size_t s = 0; s < stretches; s++) {
                const std::complex<float> back(
                    std::polar(1.0, -M_PI * step * d_streams.time(s)));
                simd::add_scaled(
                    back, d_streams.correlations(s), d_pulse.lags, sums.data());
            }
            const auto doppler = static_cast<float>(M_PI * step);
            for (size_t k = 0; k < d_pulse.lags; k++) {
                const float peak = std::norm(sums[k]);
                d_dopplers[k] = peak > d_peaks[k] ? doppler : d_dopplers[k];
                d_peaks[k] = std::max(peak, d_peaks[k]);
            }
        }
    }

    /// The highest point within the envelope of a peak.
    echo summit(const echo& peak) const
    {
        per_stretch back;
        for (size_t s = 0; s < stretches; s++)
            back[s] =
                std::polar(1 / d_streams.energy(), -peak.doppler * d_streams.time(s));
        echo best{ 0, peak.delay, peak.doppler };
        const int reach =
            d_pulse.extent > 2 * d_pulse.width ? static_cast<int>(4 * d_pulse.extent) : 3;
        for (int quarters = -reach; quarters <= reach; quarters++) {
            const double delay = within_taps(peak.delay + quarters / 4.0);
            const auto values = d_streams.correlation(delay);
            const auto gain = std::inner_product(
                back.begin(), back.end(), values.begin(), std::complex<double>());
            if (std::norm(gain) > std::norm(best.gain))
                best = { gain, delay, peak.doppler };
        }
        return best;
    }

    /// The size that an echo which has been subtracted may leave where `found` is.
    double trace_of(const echo& other, const echo& found) const
    {
        const double distance = std::abs(found.delay - other.delay) / d_pulse.extent;
        const bool slides = std::abs(found.doppler - other.doppler) > M_PI / 2;
        const double tolerance = slides ? slide_tolerance : pulse_tolerance;
        return std::abs(other.gain) *
                   std::max(tolerance / std::max(distance * distance, 1.0), precision) +
               2 * other.unsteady *
                   std::abs(d_streams.likeness(found.delay - other.delay));
    }

    /// The echoes from `first_new` on have not been subtracted yet.
    bool stands_apart(const echo& found, size_t first_new) const
    {
        const auto widths_from = [&](const echo& other) {
            return std::abs(found.delay - other.delay) / d_pulse.width;
        };
        for (size_t p = 0; p < d_echoes.size(); p++) {
            const echo& other = d_echoes[p];
            const bool is_old = p < first_new;
            const double explained =
                is_old ? trace_of(other, found)
                       : 2 * std::abs(other.gain *
                                      d_streams.likeness(found.delay - other.delay));
            if (widths_from(other) < (is_old ? least_spacing : 2) ||
                std::abs(found.gain) < explained)
                return false;
        }
        // One that has been tried would only be dropped again.
        return std::count_if(d_dropped.begin(), d_dropped.end(), [&](const echo& other) {
                   return widths_from(other) < 1;
               }) < 2;
    }
};

} // namespace

std::vector<echo>
find_echoes(echo_correlator& streams, const pulse_shape& pulse, bool complex, size_t most)
{
    return echo_search(streams, pulse, complex, most).run();
}

} // namespace gr::sparsetap::kernel
