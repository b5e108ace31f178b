// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/batch.h>

#include "arguments.h"
#include "ball_level.h"
#include "scalars.h"
#include "simd/backend.h"
#include "simd/vectorised.h"

#include <limits>
#include <stdexcept>

namespace gr::sparsetap::kernel {
namespace {

/// Keeps every sum of squares within the range of a double.
constexpr double max_value = 1e70;

template <class T>
void check_values(const char* name, const std::vector<T>& values)
{
    for (size_t k = 0; k < values.size(); k++) {
        const double size = std::abs(values[k]);
        if (!(size <= max_value))
            check_number(
                ("|" + std::string(name) + "[" + std::to_string(k) + "]|").c_str(),
                size,
                0,
                max_value,
                bounds::closed);
    }
}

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
                sums.count++;
            }
        }
        return sums;
    };
    const double level = ball_level(sums_above, radius, 0.0);
    for (size_t k = 0; k < v.size(); k++) {
        const double left = sizes[k] - level * weights[k];
        v[k] = left > 0 && radius > 0 ? v[k] * (left / sizes[k]) : T(0);
    }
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
    check_values("v", v);
    for (const double weight : weights)
        check_number("each of weights", weight, 1 / max_value, max_value, bounds::closed);
    check_radius(radius);
    std::vector<T> h = v;
    project(h, weights, radius);
    return h;
}

/// Accelerated projected gradient, with restarts and a step found by backtracking.
template <class T>
std::vector<T>
lasso(const std::vector<T>& X, size_t columns, const std::vector<T>& y, double radius)
{
    constexpr int max_iterations = 200000;
    constexpr double tolerance = 1e-10;
    if (X.size() != y.size() * columns)
        throw std::invalid_argument("X must have one row per value of y, " +
                                    std::to_string(y.size()));
    check_values("X", X);
    check_values("y", y);
    check_radius(radius);

    std::vector<T> h(columns);
    if (energy(X) == 0)
        return h;
    const std::vector<double> weights(columns, 1);
    double step = static_cast<double>(columns) / energy(X);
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
