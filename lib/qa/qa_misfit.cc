// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "kernel/tuning/control/misfit.h"
#include "test_planes.h"

namespace gr::sparsetap::qa {
namespace {

constexpr size_t num_taps = 64;
constexpr size_t rows = 256;
constexpr size_t length = rows + 2 * num_taps;

enum class kind { white, coloured, bursts, impulses, tone };

std::vector<wide> draw(std::mt19937& random, kind wanted, bool is_complex)
{
    auto values = random_values(random, length, is_complex);
    const size_t phase = random();
    for (size_t n = 1; n < length; n++) {
        const wide tone = std::polar(10.0, static_cast<double>(n + phase % 44));
        if (wanted == kind::coloured)
            values[n] += 0.95 * values[n - 1];
        if (wanted == kind::bursts && (n + phase) % 200 < 100)
            values[n] /= 100;
        if (wanted == kind::impulses && random() % 100 == 0)
            values[n] *= 100;
        if (wanted == kind::tone)
            values[n] += is_complex ? tone : tone.real();
    }
    return values;
}

std::vector<float> interleaved(const std::vector<wide>& values, bool is_complex)
{
    std::vector<float> floats;
    for (const wide value : values) {
        floats.push_back(static_cast<float>(value.real()));
        if (is_complex)
            floats.push_back(static_cast<float>(value.imag()));
    }
    return floats;
}

/// Of taps that are all zero.
kernel::misfit misfit_of(const std::vector<wide>& x,
                         const std::vector<wide>& errors,
                         bool is_complex,
                         const simd::backend& backend)
{
    const kernel::filter_shape shape{ num_taps, is_complex, input_kind::stream };
    kernel::weighted_window window(shape, backend, rows);
    kernel::slab_window slabs(shape, backend, window.rows());
    const auto samples = interleaved(x, is_complex);
    const auto desired = interleaved(errors, is_complex);
    const std::vector<float> ones(length, 1);
    const float* input = samples.data();
    slabs.push({ &input, desired.data(), ones.data(), length, true });

    const auto first = static_cast<int64_t>(length - window.rows());
    const simd::const_planes residuals = slabs.desired(first);
    const simd::plane_buffer taps(num_taps, is_complex);
    CPPUNIT_ASSERT(
        window.load(slabs, length, rows, { residuals, residuals, taps.view(), 1, 0 }));
    window.age(ones.data());
    simd::plane_buffer scratch(window.rows(), is_complex);
    return kernel::misfit_meter(shape, backend)
        .measure(window, slabs.row(first, 0), residuals, scratch.view());
}

} // namespace

QA_TEST(misfit, noise_of_any_kind_rarely_passes_for_it)
{
    for_each_backend([](const simd::backend& backend, bool is_complex, const auto& name) {
        std::mt19937 random(1);
        double draws = 0;
        double likely = 0;
        double certain = 0;
        for (const kind input : { kind::white, kind::coloured, kind::bursts }) {
            for (const kind noise : { kind::white,
                                      kind::coloured,
                                      kind::bursts,
                                      kind::impulses,
                                      kind::tone }) {
                for (size_t i = 0; i < 300; i++, draws++) {
                    const auto x = draw(random, input, is_complex);
                    const auto found = misfit_of(
                        x, draw(random, noise, is_complex), is_complex, backend);
                    likely += found.is_likely() ? 1 : 0;
                    certain += found.is_certain() ? 1 : 0;
                }
            }
        }
        std::printf("FA %g %g of %g\n", likely, certain, draws);
        CHECK_AT_MOST(0.01, likely / draws, name);
        CHECK_AT_MOST(0.002, certain / draws, name);
    });
}

QA_TEST(misfit, an_echo_is_found_under_a_tone_that_is_20_db_stronger)
{
    for_each_backend([](const simd::backend& backend, bool is_complex, const auto& name) {
        std::mt19937 random(2);
        constexpr size_t draws = 50;
        double missed = 0;
        double share = 0;
        for (size_t i = 0; i < draws; i++) {
            const auto x = draw(random, kind::white, is_complex);
            auto errors = draw(random, kind::tone, is_complex);
            for (size_t n = 20; n < length; n++)
                errors[n] += x[n - 20];
            const auto found = misfit_of(x, errors, is_complex, backend);
            missed += found.is_certain() ? 0 : 1;
            share += found.share / draws;
        }
        CHECK_AT_MOST(0.1, missed / draws, name);
        CHECK_AT_MOST(0.15, std::abs(share - 0.5), name);
    });
}

} // namespace gr::sparsetap::qa
