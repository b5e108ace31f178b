// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/batch.h>

#include "kernel/apwl1/ball_level.h"
#include "kernel/support/arguments.h"
#include "kernel/support/scalars.h"
#include "simd/backend.h"
#include "simd/vectorised.h"

#include <limits>
#include <stdexcept>

namespace gr::sparsetap::kernel {
namespace {

/// Keeps every sum of squares within the range of a double.
constexpr double max_value = 1e70;

void check_radius(double radius)
{
    check_number(
        "radius", radius, 0, std::numeric_limits<double>::infinity(), bounds::closed);
}

template <class T>
void project(std::vector<T>& v, const std::vector<double>& weights, double radius)
{
    std::vector<double> sizes(v.size());
    std::transform(
        v.begin(), v.end(), sizes.begin(), [](T value) { return std::abs(value); });
    const auto sums_above = [&](double level) {
        simd::level_sums<double> sums{};
        for (size_t k = 0; k < v.size(); k++) {
            if (sizes[k] > level * weights[k]) {
                sums.weighted_size += weights[k] * sizes[k];
                sums.weight_energy += weights[k] * weights[k];
            }
        }
        return sums;
    };
    const double level = ball_level(sums_above, radius, 0.0);
    double reached = 0;
    for (size_t k = 0; k < v.size(); k++) {
        const double left = std::max(sizes[k] - level * weights[k], 0.0);
        v[k] = left > 0 ? v[k] * (left / sizes[k]) : T(0);
        reached += weights[k] * left;
    }
    // The level's rounding error follows the size of v, and can exceed a tiny radius.
    if (reached > radius)
        for (T& value : v)
            value *= radius / reached;
}

template <class T>
double energy(const std::vector<T>& values)
{
    double sum = 0;
    for (const T value : values)
        sum += std::norm(value);
    return sum;
}

/// a x + b y
template <class T>
std::vector<T> mix(double a, const std::vector<T>& x, double b, const std::vector<T>& y)
{
    std::vector<T> sum(x.size());
    for (size_t k = 0; k < x.size(); k++)
        sum[k] = a * x[k] + b * y[k];
    return sum;
}

template <class T>
double real_inner(const std::vector<T>& a, const std::vector<T>& b)
{
    double sum = 0;
    for (size_t k = 0; k < a.size(); k++)
        sum += std::real(a[k] * conjugate(b[k]));
    return sum;
}

/// X h, over the non-zeros of h.
template <class T>
std::vector<T> predict(const std::vector<T>& X, const std::vector<T>& h, size_t rows)
{
    std::vector<T> y(rows);
    for (size_t k = 0; k < h.size(); k++)
        if (h[k] != T(0))
            for (size_t j = 0; j < rows; j++)
                y[j] += X[j * h.size() + k] * h[k];
    return y;
}

/// X^H e
template <class T>
SPARSETAP_VECTORISED std::vector<T>
correlate(const std::vector<T>& X, const std::vector<T>& e, size_t columns)
{
    std::vector<T> g(columns);
    for (size_t j = 0; j < e.size(); j++) {
        const T error = e[j];
        for (size_t k = 0; k < columns; k++)
            g[k] += error * conjugate(X[j * columns + k]);
    }
    return g;
}

/// The length of every `stride`-th value from `first`, even if their squares underflow.
template <class T>
double length(const std::vector<T>& values, size_t first = 0, size_t stride = 1)
{
    double peak = 0;
    for (size_t i = first; i < values.size(); i += stride)
        peak = std::max(peak, std::abs(values[i]));
    double sum = 0;
    for (size_t i = first; peak > 0 && i < values.size(); i += stride)
        sum += std::norm(values[i] / peak);
    return peak * std::sqrt(sum);
}

/// Least squares on a weighted ball, for columns of unit length: accelerated projected
/// gradient, with restarts and a step found by backtracking.
template <class T>
std::vector<T> fit_within_ball(const std::vector<T>& X,
                               const std::vector<T>& y,
                               const std::vector<double>& weights,
                               double radius)
{
    constexpr int max_iterations = 200000;
    constexpr double tolerance = 1e-10;
    const size_t columns = weights.size();
    std::vector<T> h(columns);
    double step = 1;
    std::vector<T> ahead = h;
    double run = 0;
    for (int iteration = 0; iteration < max_iterations; iteration++) {
        const auto descent =
            correlate(X, mix(1, y, -1, predict(X, ahead, y.size())), columns);
        std::vector<T> next;
        std::vector<T> move;
        for (;; step /= 2) {
            next = mix(1, ahead, step, descent);
            project(next, weights, radius);
            move = mix(1, next, -1, ahead);
            if (!(step * energy(predict(X, move, y.size())) > energy(move)))
                break;
        }
        if (energy(move) <= tolerance * tolerance * energy(next))
            return next;

        run = real_inner(move, mix(1, next, -1, h)) < 0 ? 0 : run + 1;
        const double momentum = run / (run + 3);
        ahead = mix(1 + momentum, next, -momentum, h);
        h = std::move(next);
        step *= 1.02;
    }
    return h;
}

} // namespace

template <class T>
std::vector<T> project_l1_ball(const std::vector<T>& v,
                               const std::vector<double>& weights,
                               double radius)
{
    if (weights.size() != v.size())
        throw std::invalid_argument("weights has " + std::to_string(weights.size()) +
                                    " values but must have as many as v, " +
                                    std::to_string(v.size()));
    check_sizes("v", v, max_value);
    for (const double weight : weights)
        check_number("each of weights", weight, 1 / max_value, max_value, bounds::closed);
    check_radius(radius);
    std::vector<T> h = v;
    project(h, weights, radius);
    return h;
}

template <class T>
std::vector<T>
lasso(const std::vector<T>& X, size_t columns, const std::vector<T>& y, double radius)
{
    if (X.size() != y.size() * columns)
        throw std::invalid_argument("X must have one row per value of y, " +
                                    std::to_string(y.size()));
    check_sizes("X", X, max_value);
    check_sizes("y", y, max_value);
    check_radius(radius);

    const double x_length = length(X);
    const double y_length = length(y);
    if (x_length == 0 || y_length == 0)
        return std::vector<T>(columns);

    // A gradient method crawls along short columns, so all are stretched to one length
    // and the ball is weighted to make up for it.
    std::vector<double> stretch(columns);
    for (size_t k = 0; k < columns; k++)
        stretch[k] = std::min(x_length / length(X, k, columns), max_value);
    std::vector<T> unit_X(X.size());
    std::vector<T> unit_y(y.size());
    for (size_t j = 0; j < y.size(); j++) {
        unit_y[j] = y[j] / y_length;
        for (size_t k = 0; k < columns; k++)
            unit_X[j * columns + k] = X[j * columns + k] / x_length * stretch[k];
    }

    auto h = fit_within_ball(unit_X, unit_y, stretch, radius / y_length * x_length);
    for (size_t k = 0; k < columns; k++)
        h[k] = h[k] * stretch[k] / x_length * y_length;
    return h;
}

using complex = std::complex<double>;
template SPARSETAP_API std::vector<double>
project_l1_ball(const std::vector<double>&, const std::vector<double>&, double);
template SPARSETAP_API std::vector<complex>
project_l1_ball(const std::vector<complex>&, const std::vector<double>&, double);
template SPARSETAP_API std::vector<double>
lasso(const std::vector<double>&, size_t, const std::vector<double>&, double);
template SPARSETAP_API std::vector<complex>
lasso(const std::vector<complex>&, size_t, const std::vector<complex>&, double);

} // namespace gr::sparsetap::kernel
