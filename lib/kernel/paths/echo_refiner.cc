// SPDX-License-Identifier: GPL-3.0-or-later
#include "echo_refiner.h"

#include <cmath>

namespace gr::sparsetap::kernel {
namespace {

using complex = std::complex<double>;
constexpr complex j(0, 1);
/// In samples: half the step of a derivative by delay.
constexpr double nudge = 0.125;
/// Keeps the equations solvable when two echoes meet.
constexpr double damping = 1e-5;

/// How the fit changes with one real parameter of an echo.
struct direction {
    size_t echo;
    complex factor;
    bool by_delay;   ///< the echo's derivative by delay, or else the echo itself
    bool by_doppler; ///< times the time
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

/// The inner products of two echoes of unit gain, taken as separable in delay and time.
struct overlap {
    overlap(const echo_correlator& streams,
            const pulse_shape& pulse,
            const echo& a,
            const echo& b)
    {
        const auto at = [&](double offset) {
            return streams.likeness(a.delay - b.delay + offset) *
                   std::polar(1.0, -pulse.turn * offset);
        };
        const complex below = at(-nudge);
        const complex above = at(nudge);
        by_delay[0] = at(0);
        by_delay[1] = (above - below) / (2 * nudge);
        by_delay[2] = (above + below - 2.0 * by_delay[0]) / (nudge * nudge);
        for (size_t s = 0; s < stretches; s++) {
            const double time = streams.time(s);
            const double apart = (b.doppler - a.doppler) * time;
            const complex turn =
                apart == 0 ? streams.share(s) : std::polar(streams.share(s), apart);
            by_time[0] += turn;
            by_time[1] += turn * time;
            by_time[2] += turn * time * time;
        }
    }

    double of(const direction& a, const direction& b) const
    {
        return std::real(std::conj(a.factor) * b.factor * (b.by_delay ? -1.0 : 1.0) *
                         by_delay[a.by_delay + b.by_delay] *
                         by_time[a.by_doppler + b.by_doppler]);
    }

    std::array<complex, 3> by_delay;  ///< derivatives
    std::array<complex, 3> by_time{}; ///< moments
};

/// The inner products of the residual with an echo of unit gain.
struct slopes {
    slopes(const echo_correlator& streams, const pulse_shape& pulse, const echo& at)
    {
        const auto here = streams.correlation(at.delay);
        const auto below = streams.correlation(at.delay - nudge);
        const auto above = streams.correlation(at.delay + nudge);
        const complex twist = std::polar(1.0, pulse.turn * nudge);
        for (size_t s = 0; s < stretches; s++) {
            const complex back =
                std::polar(1 / streams.energy(), -at.doppler * streams.time(s));
            plain += back * here[s];
            by_delay += back * (above[s] / twist - below[s] * twist) / (2 * nudge);
            by_time += back * here[s] * streams.time(s);
        }
    }

    double along(const direction& way) const
    {
        return std::real(std::conj(way.factor) * (way.by_delay     ? by_delay
                                                  : way.by_doppler ? by_time
                                                                   : plain));
    }

    complex plain;
    complex by_delay;
    complex by_time;
};

} // namespace

std::vector<echo_quality> refine(const echo_correlator& streams,
                                 const pulse_shape& pulse,
                                 double moving,
                                 std::vector<echo>& echoes)
{
    // Of a gain, if its echo were alone.
    const double variance = streams.chance() / (streams.energy() * streams.energy());
    std::vector<direction> directions;
    std::vector<double> gradient;
    std::vector<size_t> first_of;
    std::vector<overlap> overlaps;
    for (size_t p = 0; p < echoes.size(); p++) {
        const echo& each = echoes[p];
        for (size_t q = 0; q <= p; q++)
            overlaps.emplace_back(streams, pulse, each, echoes[q]);
        const complex phase = std::polar(1.0, std::arg(each.gain));
        const slopes found(streams, pulse, each);
        const auto& moments = overlaps.back().by_time;
        const double spread = std::real(moments[2] - moments[1] * moments[1]);
        const double drift =
            std::imag(std::conj(phase) * (found.by_time - moments[1] * found.plain));

        first_of.push_back(directions.size());
        directions.push_back({ p, phase, false, false });
        directions.push_back({ p, j * phase, false, false });
        directions.push_back({ p, each.gain, true, false });
        if (spread > 1e-4 &&
            (each.doppler != 0 || 2 * drift * drift > moving * variance * spread))
            directions.push_back({ p, j * each.gain, false, true });
        for (size_t i = first_of.back(); i < directions.size(); i++)
            gradient.push_back(found.along(directions[i]));
    }
    first_of.push_back(directions.size());

    const cholesky normal(directions.size(), [&](size_t i, size_t k) {
        const direction& a = directions[i];
        const direction& b = directions[k];
        return overlaps[a.echo * (a.echo + 1) / 2 + b.echo].of(a, b);
    });
    const std::vector<double> step = normal.solve(gradient);

    std::vector<echo_quality> qualities;
    for (size_t p = 0; p < echoes.size(); p++) {
        echo& each = echoes[p];
        const size_t i = first_of[p];
        // The echo is only linear in its delay and Doppler shift close by.
        const double slide = std::clamp(step[i + 2], -pulse.width / 4, pulse.width / 4);
        each.gain += directions[i].factor * complex(step[i], step[i + 1]);
        each.gain *= std::polar(1.0, pulse.turn * slide);
        each.delay += slide;
        double moved = 0;
        for (size_t k = i; k < first_of[p + 1]; k++)
            moved += std::abs(step[k] * gradient[k]);
        if (first_of[p + 1] - i == 4) {
            each.doppler += std::clamp(step[i + 3], -M_PI / 2, M_PI / 2);
            if (2 * each.doppler * each.doppler <
                moving / 2 * variance * normal.inverse_diagonal(i + 3))
                each.doppler = 0;
        }
        qualities.push_back(
            { std::norm(each.gain) / (variance * normal.inverse_diagonal(i)),
              moved / variance });
    }
    return qualities;
}

} // namespace gr::sparsetap::kernel
