// SPDX-License-Identifier: GPL-3.0-or-later
#include "echo_refiner.h"

#include "kernel/support/chance.h"

#include <cmath>
#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

using complex = std::complex<double>;
constexpr complex j(0, 1);
/// In samples: half the step of a derivative by delay.
constexpr double nudge = 0.125;
/// Keeps the equations solvable when two echoes meet.
constexpr double damping = 1e-5;

/// The scatter of a steady echo's stretches exceeds this many variances once in a
/// million.
constexpr double unsteady_level = 28;
/// A gain that changes by less than this share passes for steady.
constexpr double least_fading = 0.02;
/// Each costs as many unknowns as six others.
constexpr size_t most_fading = 12;
/// In shares of the input. It holds back the gain of a stretch that has hardly any.
constexpr double fading_damping = 0.02 / stretches;

/// How the fit changes with one real parameter of an echo.
struct direction {
    size_t echo;
    per_stretch factors;
    bool by_delay = false; ///< of the echo's derivative by delay, or else the echo itself
    double damping = 0;
};

/// A symmetric positive matrix, as its Cholesky factor.
class cholesky
{
public:
    /// `entry(i, k)` is asked for k <= i.
    template <class Entry>
    cholesky(size_t size, const Entry& entry) : d_size(size), d_rows(size * size)
    {
        for (size_t i = 0; i < size; i++) {
            for (size_t k = 0; k <= i; k++) {
                const double given = entry(i, k);
                const double left = given - dot(row(i), row(k), k);
                d_rows[i * size + k] =
                    k < i ? left / row(k)[k]
                          : std::sqrt(std::max(left, 0.0) + damping * std::abs(given) +
                                      1e-300);
            }
        }
    }

    std::vector<double> solve(std::vector<double> values) const
    {
        forward(values, 0);
        for (size_t i = d_size; i-- > 0;) {
            values[i] /= row(i)[i];
            for (size_t k = 0; k < i; k++)
                values[k] -= row(i)[k] * values[i];
        }
        return values;
    }

    double inverse_diagonal(size_t i) const
    {
        std::vector<double> column(d_size);
        column[i] = 1;
        forward(column, i);
        return dot(column.data(), column.data(), d_size);
    }

private:
    size_t d_size;
    std::vector<double> d_rows;

    const double* row(size_t i) const { return &d_rows[i * d_size]; }

    static double dot(const double* a, const double* b, size_t count)
    {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (size_t k = 0; k < count; k++)
            sum += a[k] * b[k];
        return sum;
    }

    /// The values before `first` are zero.
    void forward(std::vector<double>& values, size_t first) const
    {
        for (size_t i = first; i < d_size; i++)
            values[i] =
                (values[i] - dot(row(i) + first, &values[first], i - first)) / row(i)[i];
    }
};

/// The inner products of two echoes of unit gain and of their derivatives by delay.
std::array<complex, 3>
overlap(const echo_correlator& streams, const pulse_shape& pulse, double distance)
{
    const auto at = [&](double offset) {
        return streams.likeness(distance + offset) *
               std::polar(1.0, -pulse.turn * offset);
    };
    const complex below = at(-nudge);
    const complex here = at(0);
    const complex above = at(nudge);
    return { here,
             (above - below) / (2 * nudge),
             (above + below - 2.0 * here) / (nudge * nudge) };
}

/// The inner products of the residual with an echo of unit gain, and with its derivative.
struct slopes {
    slopes(const echo_correlator& streams, const pulse_shape& pulse, double delay)
        : plain(streams.correlation(delay))
    {
        const auto below = streams.correlation(delay - nudge);
        const auto above = streams.correlation(delay + nudge);
        const complex twist = std::polar(1.0, pulse.turn * nudge);
        for (size_t s = 0; s < stretches; s++) {
            plain[s] /= streams.energy();
            by_delay[s] =
                (above[s] / twist - below[s] * twist) / (2 * nudge * streams.energy());
        }
    }

    double along(const direction& way) const
    {
        double sum = 0;
        for (size_t s = 0; s < stretches; s++)
            sum += std::real(std::conj(way.factors[s]) *
                             (way.by_delay ? by_delay : plain)[s]);
        return sum;
    }

    per_stretch plain;
    per_stretch by_delay;
};

/// What the residual says of an echo's motion, as energies.
struct motion {
    motion(const echo_correlator& streams, const echo& of, const slopes& found)
    {
        double mean_time = 0;
        for (size_t s = 0; s < stretches; s++)
            mean_time += streams.share(s) * streams.time(s);
        complex sum;
        complex trend;
        for (size_t s = 0; s < stretches; s++) {
            const double time = streams.time(s) - mean_time;
            const complex value =
                found.plain[s] * std::polar(1.0, -of.doppler * streams.time(s));
            sum += value;
            trend += value * time;
            spread += streams.share(s) * time * time;
            scatter += std::norm(value) / (streams.share(s) + fading_damping);
        }
        scatter = std::max(scatter - std::norm(sum), 0.0);
        if (spread > least_spread)
            turning =
                std::pow(std::imag(trend * std::polar(1.0, -std::arg(of.gain))), 2) /
                spread;
    }

    static constexpr double least_spread = 1e-4;
    double spread = 0;  ///< of the input over time
    double scatter = 0; ///< of the gain from stretch to stretch
    double turning = 0; ///< the part of that which a Doppler shift would take
};

class gauss_newton
{
public:
    gauss_newton(const echo_correlator& streams, const pulse_shape& pulse, bool complex)
        : d_streams(streams),
          d_pulse(pulse),
          d_complex(complex),
          d_variance(std::pow(streams.noise(), 2))
    {
    }

    std::vector<echo_quality> step(std::vector<echo>& echoes)
    {
        d_fading = std::count_if(
            echoes.begin(), echoes.end(), [](const echo& each) { return each.fading; });
        std::vector<size_t> first_of;
        std::vector<std::array<complex, 3>> overlaps;
        for (size_t p = 0; p < echoes.size(); p++) {
            for (size_t q = 0; q <= p; q++)
                overlaps.push_back(
                    overlap(d_streams, d_pulse, echoes[p].delay - echoes[q].delay));
            first_of.push_back(d_directions.size());
            add_directions(p, echoes[p]);
        }
        first_of.push_back(d_directions.size());

        // Delay and time are taken as separable.
        const cholesky normal(d_directions.size(), [&](size_t i, size_t k) {
            const direction& a = d_directions[i];
            const direction& b = d_directions[k];
            complex in_time;
            for (size_t s = 0; s < stretches; s++)
                in_time += d_streams.share(s) * std::conj(a.factors[s]) * b.factors[s];
            const auto& in_delay = overlaps[a.echo * (a.echo + 1) / 2 + b.echo];
            return std::real(in_time * in_delay[a.by_delay + b.by_delay]) *
                       (b.by_delay ? -1 : 1) +
                   (i == k ? a.damping : 0);
        });
        d_step = normal.solve(d_gradient);

        std::vector<echo_quality> qualities;
        for (size_t p = 0; p < echoes.size(); p++)
            qualities.push_back(apply(normal, first_of[p], first_of[p + 1], echoes[p]));
        return qualities;
    }

private:
    const echo_correlator& d_streams;
    const pulse_shape& d_pulse;
    bool d_complex;
    double d_variance; ///< of a gain, if its echo were alone
    size_t d_fading = 0;
    /// For each echo: its delay, the two parts of its gain or gains, and perhaps its
    /// shift.
    std::vector<direction> d_directions;
    std::vector<double> d_gradient;
    std::vector<double> d_step;

    /// Returns whether its Doppler shift is to be fitted.
    bool judge_motion(const slopes& found, echo& each)
    {
        if (!d_streams.shows_motion())
            return false;
        const motion seen(d_streams, each, found);
        const bool is_unsteady =
            seen.scatter > unsteady_level * d_variance * (d_complex ? 1 : 2);
        each.unsteady = is_unsteady ? std::sqrt(seen.scatter) : 0;
        if (!each.fading && d_fading < most_fading && seen.turning < seen.scatter / 4 &&
            each.unsteady > least_fading * std::abs(each.gain)) {
            each.fading = per_stretch{};
            d_fading++;
        }
        return d_complex && !each.fading && seen.spread > motion::least_spread &&
               (each.doppler != 0 || 2 * seen.turning > strict_z * strict_z * d_variance);
    }

    void add_directions(size_t p, echo& each)
    {
        const slopes found(d_streams, d_pulse, each.delay);
        const bool turns = judge_motion(found, each);
        const auto add = [&](const auto& factor, bool by_delay = false, double held = 0) {
            direction way{ p, {}, by_delay, held };
            for (size_t s = 0; s < stretches; s++)
                way.factors[s] = complex(factor(s)) *
                                 std::polar(1.0, each.doppler * d_streams.time(s));
            d_gradient.push_back(found.along(way));
            d_directions.push_back(way);
        };
        add([&](size_t s) { return each.gain_in(s); }, true);
        for (size_t only = 0; only < (each.fading ? stretches : 1); only++)
            for (const complex part : { complex(1), j })
                add(
                    [&](size_t s) {
                        return !each.fading || s == only ? part * phase_of(each) : 0;
                    },
                    false,
                    each.fading ? fading_damping : 0);
        if (turns)
            add([&](size_t s) { return j * each.gain * d_streams.time(s); });
    }

    static complex phase_of(const echo& each)
    {
        return std::polar(1.0, std::arg(each.gain));
    }

    echo_quality apply(const cholesky& normal, size_t first, size_t end, echo& each) const
    {
        // The echo is only linear in its delay and Doppler shift close by.
        const double slide =
            std::clamp(d_step[first], -d_pulse.width / 4, d_pulse.width / 4);
        each.delay += slide;
        const complex phase = phase_of(each);
        double score = 0;
        const auto moved_gain = [&](size_t s) {
            const size_t i = first + 1 + 2 * s;
            const complex gain =
                each.gain_in(s) + phase * complex(d_step[i], d_step[i + 1]);
            score += std::norm(gain) / (d_variance * normal.inverse_diagonal(i));
            return gain * std::polar(1.0, d_pulse.turn * slide);
        };
        if (each.fading) {
            per_stretch gains;
            for (size_t s = 0; s < stretches; s++)
                gains[s] = d_streams.share(s) > 0 ? moved_gain(s) : each.gain_in(s);
            set_fading(gains, each);
            score -= stretches;
        } else {
            each.gain = moved_gain(0);
        }
        if (end - first == 4) {
            each.doppler += std::clamp(d_step[end - 1], -M_PI / 2, M_PI / 2);
            if (4 * each.doppler * each.doppler <
                strict_z * strict_z * d_variance * normal.inverse_diagonal(end - 1))
                each.doppler = 0;
        }
        double moved = 0;
        for (size_t k = first; k < end; k++)
            moved += std::abs(d_step[k] * d_gradient[k]);
        return { score, moved / d_variance };
    }

    /// The gain gets their RMS size, so that it says how strong the echo is.
    void set_fading(const per_stretch& gains, echo& each) const
    {
        complex mean;
        double power = 0;
        for (size_t s = 0; s < stretches; s++) {
            mean += d_streams.share(s) * gains[s];
            power += d_streams.share(s) * std::norm(gains[s]);
        }
        each.gain = std::polar(std::sqrt(power), std::arg(mean));
        for (size_t s = 0; s < stretches; s++)
            (*each.fading)[s] = gains[s] - each.gain;
    }
};

} // namespace

std::vector<echo_quality> refine(const echo_correlator& streams,
                                 const pulse_shape& pulse,
                                 bool complex,
                                 std::vector<echo>& echoes)
{
    return gauss_newton(streams, pulse, complex).step(echoes);
}

} // namespace gr::sparsetap::kernel
