// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "scene.h"

#include <numeric>

/// The paper's algorithms, written plainly in double precision.
namespace gr::sparsetap::qa {

/// The projection onto a weighted l1 ball, by sorting and dropping taps until none is
/// left that the half-space projection would push through zero.
inline std::vector<wide>
project_by_sorting(std::vector<wide> v, const std::vector<double>& w, double radius)
{
    std::vector<size_t> kept(v.size());
    std::iota(kept.begin(), kept.end(), 0);
    const auto ratio = [&](size_t k) { return std::abs(v[k]) / w[k]; };
    std::sort(kept.begin(), kept.end(), [&](size_t a, size_t b) {
        return ratio(a) > ratio(b);
    });

    double level = 0;
    for (size_t before = 0; before != kept.size();) {
        before = kept.size();
        double norm = 0;
        double weight_energy = 0;
        for (const size_t k : kept) {
            norm += w[k] * std::abs(v[k]);
            weight_energy += w[k] * w[k];
        }
        level = std::max(0.0, (norm - radius) / weight_energy);
        while (kept.size() > 1 && ratio(kept.back()) <= level)
            kept.pop_back();
    }
    for (size_t k = 0; k < v.size(); k++)
        v[k] *= ratio(k) > level ? 1 - level / ratio(k) : 0;
    return v;
}

class reference_apwl1
{
public:
    explicit reference_apwl1(const apwl1_config& config)
        : d_config(config), d_taps(config.num_taps)
    {
    }

    const std::vector<wide>& taps() const { return d_taps; }

    wide process(wide input, wide desired)
    {
        d_input.push_back(input);
        d_desired.push_back(desired);
        const wide a_priori = error(d_input.size() - 1);
        if (d_input.size() % d_config.update_interval.value_or(1) == 0)
            update();
        return a_priori;
    }

private:
    apwl1_config d_config;
    std::vector<wide> d_taps;
    std::vector<wide> d_input;
    std::vector<wide> d_desired;
    double d_updates = 0;

    wide x(size_t n, size_t k) const { return k <= n ? d_input[n - k] : 0; }

    wide error(size_t n) const
    {
        wide sum = d_desired[n];
        for (size_t k = 0; k < d_taps.size(); k++)
            sum -= d_taps[k] * x(n, k);
        return sum;
    }

    void update()
    {
        const size_t length = d_taps.size();
        const size_t rows =
            std::min<size_t>(d_config.window.value_or(16), d_input.size());
        std::vector<wide> g(length);
        double distances = 0;
        for (size_t n = d_input.size() - rows; n < d_input.size(); n++) {
            double energy = 0;
            for (size_t k = 0; k < length; k++)
                energy += std::norm(x(n, k));
            const wide e = error(n);
            if (energy == 0 || std::abs(e) <= *d_config.slab_width)
                continue;
            const wide c = e * (1 - *d_config.slab_width / std::abs(e)) / energy;
            distances += std::norm(c) * energy;
            for (size_t k = 0; k < length; k++)
                g[k] += c * std::conj(x(n, k));
        }
        const double g_energy = std::pow(distance(g, std::vector<wide>(length)), 2);
        const double step =
            g_energy > 0 ? d_config.step.value_or(0.5) * distances / g_energy : 0;
        const double floor = d_config.weight_floor.value_or(0.01) + 1 / ++d_updates;
        std::vector<double> w(length, 1);
        for (size_t k = 0; k < length; k++) {
            if (d_config.weighted.value_or(true))
                w[k] = 1 / (std::abs(d_taps[k]) + floor);
            d_taps[k] += step * g[k];
        }
        d_taps = project_by_sorting(d_taps, w, *d_config.radius);
    }
};

} // namespace gr::sparsetap::qa
