// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "kernel/tuning/control/misfit.h"
#include "test_planes.h"

namespace gr::sparsetap::qa {
namespace {

/// In filter lengths: a window of four, and the samples that its first rows look back on.
constexpr size_t drawn_lengths = 6;
constexpr size_t length = drawn_lengths * 64;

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
    const size_t count = x.size();
    const size_t num_taps = count / drawn_lengths;
    const size_t rows = 4 * num_taps;
    const kernel::filter_shape shape{ num_taps, is_complex, input_kind::stream };
    kernel::weighted_window window(shape, backend, rows);
    kernel::slab_window slabs(shape, backend, window.rows());
    const auto samples = interleaved(x, is_complex);
    const auto desired = interleaved(errors, is_complex);
    const std::vector<float> ones(count, 1);
    for (size_t n = 0; n < count; n += 64) {
        const float* input = &samples[n * shape.floats_per_value()];
        slabs.push(
            { &input, &desired[n * shape.floats_per_value()], ones.data(), 64, true });
    }

    const auto first = static_cast<int64_t>(count - window.rows());
    const simd::const_planes residuals = slabs.desired(first);
    const simd::plane_buffer taps(num_taps, is_complex);
    CPPUNIT_ASSERT(
        window.load(slabs, count, rows, { residuals, residuals, taps.view(), 1, 0 }));
    window.age(ones.data());
    simd::plane_buffer scratch(window.rows(), is_complex);
    return kernel::misfit_meter(shape, backend)
        .measure(window, slabs.row(first, 0), residuals, scratch.view());
}

/// Noise behind a steep low-pass, which no short predictor makes flat.
std::vector<wide> band_limited(std::mt19937& random, size_t count, bool is_complex)
{
    constexpr size_t half = 100;
    const auto white = random_values(random, count + 2 * half, is_complex);
    std::vector<wide> values(count);
    for (size_t k = 0; k < 2 * half; k++) {
        const double time = M_PI * (static_cast<double>(k) - half + 0.5);
        const double tap =
            std::sin(0.8 * time) / time * (0.54 + 0.46 * std::cos(time / half));
        for (size_t n = 0; n < count; n++)
            values[n] += tap * white[n + k];
    }
    return values;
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
        CHECK_AT_MOST(0.005, likely / draws, name);
        CHECK_AT_MOST(0.001, certain / draws, name);
    });
}

QA_TEST(misfit, nor_does_noise_beside_a_slow_sweep)
{
    const simd::backend& backend = simd::available_backends().front().get(true);
    std::mt19937 random(4);
    constexpr size_t draws = 100;
    constexpr size_t count = drawn_lengths * 512;
    double power = 0;
    for (size_t i = 0; i < draws; i++) {
        const auto period = static_cast<double>(count + random() % count);
        std::vector<wide> chirp;
        for (size_t n = random() % count; chirp.size() < count; n++) {
            const double time = std::remainder(static_cast<double>(n), period);
            chirp.push_back(std::polar(1.0, 0.8 * M_PI * time * time / period));
        }
        const auto noise = band_limited(random, count, true);
        power += std::pow(misfit_of(chirp, noise, true, backend).z, 2) / draws;
    }
    CHECK_AT_MOST(1.6, std::sqrt(power), "standard deviations");
}

QA_TEST(misfit, nor_does_noise_that_has_passed_the_same_filter_as_the_input)
{
    for_each_backend([](const simd::backend& backend, bool is_complex, const auto& name) {
        std::mt19937 random(3);
        constexpr size_t draws = 10;
        double z = 0;
        for (size_t i = 0; i < draws; i++) {
            const auto x = band_limited(random, drawn_lengths * 768, is_complex);
            z += misfit_of(
                     x, band_limited(random, x.size(), is_complex), is_complex, backend)
                     .z /
                 draws;
        }
        CHECK_AT_MOST(1.5, std::abs(z), name);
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

QA_TEST(misfit, tells_narrowband_input)
{
    for_each_backend([](const simd::backend& backend, bool is_complex, const auto&) {
        std::mt19937 random(5);
        for (const kind input : { kind::white, kind::coloured, kind::tone }) {
            const auto x = draw(random, input, is_complex);
            const auto errors = draw(random, kind::white, is_complex);
            const auto found = misfit_of(x, errors, is_complex, backend);
            CPPUNIT_ASSERT_EQUAL(input == kind::white, found.input_is_wideband);
        }
    });
}

} // namespace gr::sparsetap::qa
