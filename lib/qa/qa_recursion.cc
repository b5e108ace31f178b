// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "kernel/support/sliding_energy.h"
#include "reference.h"

#include <gnuradio/sparsetap/build_info.h>
#include <gnuradio/sparsetap/kernel/apwl1.h>

namespace gr::sparsetap::qa {
namespace {

struct shape {
    size_t num_taps;
    int64_t window;
    int64_t interval;
    bool weighted;
};

template <class T>
void check_against_reference(const shape& size)
{
    const size_t paths = (size.num_taps + 11) / 12;
    scene<T> data(size.num_taps, paths, 400, 0.05F);
    // Rows of zeros must count for nothing.
    std::fill_n(data.input.begin(), 20, T(0));
    auto config = manual(size.num_taps, static_cast<double>(paths), 0.06);
    config.window = size.window;
    config.update_interval = size.interval;
    config.weighted = size.weighted;
    config.step = 0.7;
    config.weight_floor = 0.02;

    reference_apwl1 reference(config);
    std::vector<wide> wanted;
    for (size_t n = 0; n < data.input.size(); n++)
        wanted.push_back(reference.process(data.input[n], data.desired[n]));

    for (const auto& backend : backends()) {
        config.backend = backend;
        kernel::apwl1<T> estimator(config);
        const auto name = backend + " with " + std::to_string(size.num_taps) + " taps";
        CHECK_AT_MOST(2e-4, relative_error(data.run(estimator), wanted), name);
        CHECK_AT_MOST(2e-4, relative_error(estimator.taps(), reference.taps()), name);
    }
}

/// The true channel lies in every slab and in the ball, so no update may move away from
/// it.
template <class T>
void check_monotone(bool weighted, double step)
{
    constexpr size_t num_taps = 48;
    constexpr size_t count = 1500;
    scene<T> data(num_taps, 4, count, 0.01F);
    double slab_width = 0;
    for (const T noise : data.noise)
        slab_width = std::max<double>(slab_width, 1.01 * std::abs(noise));
    // No weight is above 1 / weight_floor, so this radius holds the channel for any taps.
    constexpr double weight_floor = 0.5;
    double radius = 0;
    for (const T tap : data.taps)
        radius += 1.0001 * std::abs(tap) / (weighted ? weight_floor : 1);
    auto config = manual(num_taps, radius, slab_width);
    config.weighted = weighted;
    config.weight_floor = weight_floor;
    config.step = step;

    kernel::apwl1<T> estimator(config);
    const double start = distance(estimator.taps(), data.taps);
    double before = start;
    for (size_t n = 0; n < count; n++) {
        T error;
        estimator.process(&data.input[n], &data.desired[n], &error, 1);
        const double after = distance(estimator.taps(), data.taps);
        CHECK_AT_MOST(before + 1e-6, after, "sample " + std::to_string(n));
        before = after;
    }
    CHECK_AT_MOST(0.02 * start, before, "at the end");
}

} // namespace

QA_TEST(recursion, manual_tuning_is_the_papers)
{
    for (const shape size : { shape{ 1, 1, 1, true },
                              shape{ 5, 3, 2, false },
                              shape{ 17, 16, 1, true },
                              shape{ 33, 7, 9, true },
                              shape{ 61, 35, 3, false },
                              shape{ 131, 70, 5, true } }) {
        check_against_reference<float>(size);
        check_against_reference<complex>(size);
    }
}

QA_TEST(recursion, every_update_approaches_a_feasible_channel)
{
    for (const bool weighted : { false, true }) {
        for (const double step : { 0.5, 1.0, 1.9 }) {
            check_monotone<float>(weighted, step);
            check_monotone<complex>(weighted, step);
        }
    }
}

QA_TEST(recursion, row_energy_is_exact_after_a_loud_burst)
{
    std::vector<float> samples(100, 0.5F);
    samples[11] = 1e14F;
    std::vector<float> energy(samples.size());
    kernel::sliding_energy(7).push({ samples.data() }, samples.size(), energy.data());
    for (size_t n = 0; n < samples.size(); n++) {
        const float ordinary = 0.25F * static_cast<float>(std::min<size_t>(n + 1, 7));
        CPPUNIT_ASSERT_EQUAL(n >= 11 && n < 18 ? 1e14F * 1e14F : ordinary, energy[n]);
    }
}

} // namespace gr::sparsetap::qa
