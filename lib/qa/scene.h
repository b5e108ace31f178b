// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/config.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <random>
#include <vector>

/// Seeded data for the tests and the benchmark.
namespace gr::sparsetap::qa {

using complex = std::complex<float>;
using wide = std::complex<double>;

template <class T>
std::vector<T> gaussian(std::mt19937& random, size_t count, float rms = 1)
{
    std::normal_distribution<float> normal(0, rms);
    std::vector<T> values(count);
    for (auto& value : values) {
        value = normal(random);
        if constexpr (std::is_same_v<T, complex>)
            value = complex(value.real(), normal(random)) * std::sqrt(0.5F);
    }
    return values;
}

/// White input through a sparse channel, plus noise.
template <class T>
struct scene {
    std::vector<T> taps;
    std::vector<T> input;
    std::vector<T> noise;
    std::vector<T> desired;

    /// If `periodic`, the channel wraps round, so that the data can be played in a loop.
    scene(size_t num_taps,
          size_t paths,
          size_t count,
          float noise_rms,
          unsigned seed = 1,
          bool periodic = false)
    {
        std::mt19937 random(seed);
        taps = gaussian<T>(random, paths);
        taps.resize(num_taps);
        std::shuffle(taps.begin(), taps.end(), random);
        input = gaussian<T>(random, count);
        desired = noise = gaussian<T>(random, count, noise_rms);
        for (size_t k = 0; k < num_taps; k++)
            if (taps[k] != T(0))
                for (size_t n = periodic ? 0 : k; n < count; n++)
                    desired[n] += taps[k] * input[n >= k ? n - k : n + count - k];
    }

    template <class Estimator>
    std::vector<T> run(Estimator& estimator) const
    {
        std::vector<T> error(input.size());
        estimator.process(input.data(), desired.data(), error.data(), error.size());
        return error;
    }
};

/// Three still paths, and one that fades in and out.
template <class T>
scene<T> fading_scene(size_t num_taps, size_t count)
{
    scene<T> data(num_taps, 3, count, 0.02F);
    for (size_t n = 1; n < count; n++)
        data.desired[n] += std::sin(1e-3F * static_cast<float>(n)) * data.input[n - 1];
    return data;
}

/// Three still paths, and one that turns by `doppler` cycles per sample.
inline scene<complex>
turning_scene(size_t num_taps, size_t count, double doppler, float noise_rms)
{
    scene<complex> data(num_taps, 3, count, noise_rms);
    for (size_t n = 9; n < count; n++)
        data.desired[n] +=
            complex(std::polar(1.0, 2 * M_PI * doppler * static_cast<double>(n))) *
            data.input[n - 9];
    return data;
}

/// ||a - b||; NaN if either holds one.
template <class A, class B>
double distance(const std::vector<A>& a, const std::vector<B>& b)
{
    double sum = a.size() == b.size() ? 0 : NAN;
    for (size_t i = 0; i < std::min(a.size(), b.size()); i++)
        sum += std::norm(wide(a[i]) - wide(b[i]));
    return std::sqrt(sum);
}

template <class A, class B>
double relative_error(const std::vector<A>& found, const std::vector<B>& wanted)
{
    return distance(found, wanted) / distance(wanted, std::vector<B>(wanted.size()));
}

inline apwl1_config self_tuned(size_t num_taps, const std::string& backend = "auto")
{
    apwl1_config config;
    config.num_taps = static_cast<int64_t>(num_taps);
    config.backend = backend;
    return config;
}

inline apwl1_config manual(size_t num_taps,
                           double radius,
                           double slab_width,
                           const std::string& backend = "auto")
{
    apwl1_config config = self_tuned(num_taps, backend);
    config.tuning = "manual";
    config.radius = radius;
    config.slab_width = slab_width;
    return config;
}

} // namespace gr::sparsetap::qa
