// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/rlasso.h>

#include "input_level.h"
#include "kernel/make_pipeline.h"
#include "simd/vectorised.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

constexpr int64_t max_rlasso_taps = 1024;
constexpr int64_t max_sweeps = 10000;
/// Sweeps end early once one lowers the squared error by less than this share of it.
constexpr double settled = 1e-9;

void check_settings(const settings& wanted)
{
    if (wanted.update_interval)
        check_count("update_interval", *wanted.update_interval, 1, INT32_MAX);
    refuse_slab_settings(wanted);
    refuse_if_given("step", wanted.step, "RLASSO has no step size");
}

/// y = keep y + a conj(x)
template <class Wide>
SPARSETAP_VECTORISED void
add_conjugate(double keep, Wide a, const Wide* x, size_t count, Wide* y)
{
    for (size_t k = 0; k < count; k++)
        y[k] = keep * y[k] + a * conjugate(x[k]);
}

/// y -= a x
template <class Wide>
SPARSETAP_VECTORISED void subtract(Wide a, const Wide* x, size_t count, Wide* y)
{
    for (size_t k = 0; k < count; k++)
        y[k] -= a * x[k];
}

/// Minimises (1/2) sum of forgetting^age |d - x.h|^2 + lambda ||h||_1 by coordinate
/// descent, in double precision, from the last solution.
template <class T, class Wide>
class rlasso_filter final : public adaptive_filter
{
public:
    rlasso_filter(const filter_shape& shape, const rlasso_config& config)
        : adaptive_filter(shape),
          d_length(shape.num_taps),
          d_forgetting(config.forgetting),
          d_noise_rms(config.noise_rms),
          d_sweeps(config.sweeps),
          d_interval(config.update_interval),
          d_row(d_length),
          d_taps(d_length),
          d_gradient(d_length),
          d_gram(d_length * d_length),
          d_level(d_length)
    {
    }

    void process(const batch& items, float* estimates) override
    {
        const auto* input = reinterpret_cast<const T*>(items.inputs[0]);
        const auto* desired = reinterpret_cast<const T*>(items.desired);
        for (size_t n = 0; n < items.count; n++) {
            std::copy_backward(d_row.begin(), d_row.end() - 1, d_row.end());
            d_row[0] = input[n];
            Wide estimate =
                std::inner_product(d_row.begin(), d_row.end(), d_taps.begin(), Wide(0));
            if (items.usable[n] != 0)
                estimate = learn(desired[n], estimate);
            reinterpret_cast<T*>(estimates)[n] = static_cast<T>(estimate);
            if (items.adapting && ++d_since_update == d_interval) {
                solve();
                d_since_update = 0;
            }
        }
    }

    size_t items_until_update() const override { return d_interval - d_since_update; }

    void read_taps(float* taps) const override
    {
        std::transform(d_taps.begin(),
                       d_taps.end(),
                       reinterpret_cast<T*>(taps),
                       [](Wide tap) { return static_cast<T>(tap); });
    }

    /// The past then counts as if these taps had fitted it exactly.
    void write_taps(const float* taps) override
    {
        std::copy_n(reinterpret_cast<const T*>(taps), d_length, d_taps.begin());
        std::fill(d_gradient.begin(), d_gradient.end(), Wide(0));
        d_error_energy = 0;
    }

    void reset() override
    {
        std::fill(d_row.begin(), d_row.end(), Wide(0));
        start_over();
        d_level.reset();
        d_since_update = 0;
    }

    void check(const settings& wanted) const override { check_settings(wanted); }

    void change(const settings& wanted) override
    {
        d_interval = wanted.update_interval.value_or(d_interval);
        d_since_update = std::min(d_since_update, d_interval - 1);
    }

private:
    size_t d_length;
    double d_forgetting;
    std::optional<double> d_noise_rms;
    int64_t d_sweeps;
    size_t d_interval;
    size_t d_since_update = 0;

    std::vector<Wide> d_row;
    std::vector<Wide> d_taps;
    std::vector<Wide> d_gradient; ///< X^H (d - X h)
    std::vector<Wide> d_gram;     ///< X^H X, by columns
    double d_error_energy = 0;
    double d_weight = 0;
    double d_chance_energy = 0; ///< variance of a gradient entry under unit noise
    input_level d_level;

    Wide* column(size_t k) { return &d_gram[k * d_length]; }

    void start_over()
    {
        for (auto* values : { &d_taps, &d_gradient, &d_gram })
            std::fill(values->begin(), values->end(), Wide(0));
        d_error_energy = d_weight = d_chance_energy = 0;
    }

    /// Returns the estimate to give out.
    Wide learn(Wide desired, Wide estimate)
    {
        double energy = 0;
        for (const Wide value : d_row)
            energy += std::norm(value);
        if (d_level.finds_harm(energy, std::norm(desired), std::norm(estimate))) {
            start_over();
            estimate = 0;
        }
        // An idle input says nothing, so it should not make us forget.
        if (energy > 0 && !d_level.idles(energy))
            accumulate(desired - estimate, energy);
        return estimate;
    }

    void accumulate(Wide error, double energy)
    {
        for (size_t k = 0; k < d_length; k++)
            add_conjugate(d_forgetting, d_row[k], d_row.data(), d_length, column(k));
        add_conjugate(d_forgetting, error, d_row.data(), d_length, d_gradient.data());
        d_error_energy = d_forgetting * d_error_energy + std::norm(error);
        d_weight = d_forgetting * d_weight + 1;
        d_chance_energy = d_forgetting * d_forgetting * d_chance_energy +
                          energy / static_cast<double>(d_length);
    }

    void solve()
    {
        if (d_weight == 0)
            return;
        const double noise =
            d_noise_rms.value_or(std::sqrt(std::max(d_error_energy, 0.0) / d_weight));
        const double lambda =
            noise *
            std::sqrt(2 * std::log(static_cast<double>(d_length)) * d_chance_energy);
        // A tap that the input has hardly reached would take up the whole error, and
        // amplify the samples that follow. A shorter step has the same fixed point.
        double least_curvature = 0;
        for (size_t k = 0; k < d_length; k++)
            least_curvature = std::max(least_curvature, std::real(column(k)[k]) / 2);
        for (int64_t sweep = 0; sweep < d_sweeps; sweep++) {
            double progress = 0;
            for (size_t k = 0; k < d_length; k++)
                progress += minimise_along(k, lambda, least_curvature);
            if (progress <= settled * d_error_energy)
                return;
        }
    }

    /// Returns the energy of the change in the fit.
    double minimise_along(size_t k, double lambda, double least_curvature)
    {
        const double own_curvature = std::real(column(k)[k]);
        if (!(own_curvature > 0))
            return 0;
        const double curvature = std::max(own_curvature, least_curvature);
        const Wide unshrunk = d_gradient[k] + curvature * d_taps[k];
        const double size = std::sqrt(std::norm(unshrunk));
        const Wide tap = size > lambda ? unshrunk * ((1 - lambda / size) / curvature) : 0;
        const Wide move = tap - d_taps[k];
        if (move == Wide(0) || !(std::norm(tap) < 1e60))
            return 0;
        const double moved_energy = std::norm(move) * own_curvature;
        d_error_energy += moved_energy - 2 * std::real(conjugate(move) * d_gradient[k]);
        subtract(move, column(k), d_length, d_gradient.data());
        d_taps[k] = tap;
        return moved_energy;
    }
};

} // namespace

std::unique_ptr<adaptive_filter> make_filter(const rlasso_config& config,
                                             const filter_shape& shape)
{
    check_count("num_taps", config.num_taps, 1, max_rlasso_taps);
    check_number("forgetting", config.forgetting, 0, 1, bounds::open_below);
    check_number("noise_rms", config.noise_rms.value_or(0), 0, 1e15, bounds::closed);
    check_count("sweeps", config.sweeps, 1, max_sweeps);
    check_settings({ {}, {}, config.update_interval });
    if (shape.complex)
        return std::make_unique<rlasso_filter<std::complex<float>, std::complex<double>>>(
            shape, config);
    return std::make_unique<rlasso_filter<float, double>>(shape, config);
}

template <class T>
rlasso<T>::rlasso(const config& arguments)
    : estimator<T>(make_kernel_pipeline<T>(arguments, input_kind::stream))
{
}

template class rlasso<float>;
template class rlasso<std::complex<float>>;

} // namespace gr::sparsetap::kernel
