// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "simd/cache.h"
#include "simd/geometric_mean.h"
#include "simd/small_matrices.h"
#include "test_planes.h"

namespace gr::sparsetap::qa {
namespace {

constexpr size_t lengths[] = { 1, 2, 3, 7, 15, 16, 17, 31, 33, 49, 64, 65, 127, 257 };
constexpr size_t misalignments[] = { 0, 1, 3, 8, 13 };
constexpr double tolerance = 2e-5;

/// An array at an odd address between NaNs, which show any read or write out of bounds.
class guarded
{
public:
    guarded(const std::vector<wide>& values, size_t offset, bool is_complex)
        : d_count(values.size()),
          d_offset(simd::max_lanes + offset),
          d_buffer(size(), is_complex)
    {
        put(std::vector<wide>(size(), wide(NAN, NAN)), d_buffer.view());
        put(values, view());
    }

    simd::planes view() { return d_buffer.view() + d_offset; }

    /// Writes may reach the end of the last vector, and no further.
    bool guards_intact() const
    {
        const auto all = get(d_buffer.view(), size());
        for (size_t i = 0; i < size(); i++)
            if ((i < d_offset || i >= d_offset + simd::padded(d_count)) &&
                !std::isnan(all[i].real()))
                return false;
        return true;
    }

private:
    size_t d_count;
    size_t d_offset;
    simd::plane_buffer d_buffer;

    size_t size() const { return d_offset + d_count + 3 * simd::max_lanes; }
};

std::vector<wide> thinned(std::vector<wide> values, std::mt19937& random)
{
    for (auto& value : values)
        value = random() % 3 ? value : 0;
    return values;
}

struct test_case {
    const simd::backend& backend;
    bool is_complex;
    size_t length;
    size_t offset;
    std::mt19937& random;
    std::string name;

    std::vector<wide> values(size_t count) const
    {
        return random_values(random, count, is_complex);
    }
};

template <class Check>
void for_each_case(const Check& check)
{
    for_each_backend(
        [&](const simd::backend& backend, bool is_complex, const std::string& name) {
            std::mt19937 random(5);
            for (const size_t length : lengths)
                for (const size_t offset : misalignments)
                    check(test_case{ backend,
                                     is_complex,
                                     length,
                                     offset,
                                     random,
                                     name + " length " + std::to_string(length) +
                                         " offset " + std::to_string(offset) });
        });
}

} // namespace

QA_TEST(backends, filter_matches_double_precision)
{
    for_each_case([](const test_case& with) {
        const auto& [backend, is_complex, length, offset, random, name] = with;
        const size_t count = lengths[random() % std::size(lengths)];
        const auto h = thinned(with.values(length), random);
        const auto x = with.values(length + count - 1);
        std::vector<wide> wanted(count);
        for (size_t j = 0; j < count; j++)
            for (size_t k = 0; k < length; k++)
                wanted[j] += h[k] * x[j + k];

        guarded input(x, offset, is_complex);
        guarded y(std::vector<wide>(count), offset / 2, is_complex);
        backend.filter(sparse(h, is_complex), input.view(), count, y.view());
        CHECK_AT_MOST(tolerance * std::sqrt(length * count),
                      distance(get(y.view(), count), wanted),
                      name);
        CPPUNIT_ASSERT_MESSAGE(name, y.guards_intact());

        const auto together = get(y.view(), count);
        backend.filter(sparse(h, is_complex), input.view() + (count - 1), 1, y.view());
        CPPUNIT_ASSERT_MESSAGE(name, together.back() == get(y.view(), 1)[0]);
    });
}

QA_TEST(backends, correlate_matches_double_precision)
{
    for_each_case([](const test_case& with) {
        const auto& [backend, is_complex, length, offset, random, name] = with;
        const size_t rows = 1 + random() % 40;
        const size_t stride = random() % 2 ? 1 : length;
        const auto c = thinned(with.values(rows), random);
        const auto x = with.values((rows - 1) * stride + length);
        std::vector<wide> wanted(length);
        double energy = 0;
        for (size_t k = 0; k < length; k++) {
            for (size_t j = 0; j < rows; j++)
                wanted[k] += c[j] * std::conj(x[j * stride + k]);
            energy += std::norm(wanted[k]);
        }

        guarded input(x, offset, is_complex);
        guarded g(std::vector<wide>(length), offset / 2, is_complex);
        const float found = backend.correlate(
            sparse(c, is_complex), input.view(), stride, length, g.view());
        CHECK_AT_MOST(tolerance * std::sqrt(length * rows),
                      distance(get(g.view(), length), wanted),
                      name);
        CHECK_AT_MOST(tolerance * (energy + 1), std::abs(found - energy), name);
        CPPUNIT_ASSERT_MESSAGE(name, g.guards_intact());
    });
}

QA_TEST(backends, slab_coefficients_match_double_precision)
{
    for_each_case([](const test_case& with) {
        const auto& [backend, is_complex, length, offset, random, name] = with;
        const float width = offset ? 0.8F : 0;
        const auto d = thinned(with.values(length), random);
        const auto y = thinned(with.values(length), random);
        const auto energy = thinned(std::vector<wide>(length, 2.5), random);
        const auto usable = thinned(std::vector<wide>(length, 1), random);
        std::vector<wide> wanted(length);
        double distances = 0;
        double errors = 0;
        for (size_t j = 0; j < length; j++) {
            const wide e = (d[j] - y[j]) * usable[j];
            if (std::abs(e) > width && energy[j] != 0.0)
                wanted[j] = e * (1 - width / std::abs(e)) / energy[j];
            distances += std::norm(wanted[j]) * energy[j].real();
            errors += std::norm(e);
        }

        simd::sparse_vector c(length, is_complex);
        const auto sums =
            backend.slab_coefficients(guarded(d, offset, is_complex).view(),
                                      guarded(y, offset / 2, is_complex).view(),
                                      guarded(energy, offset, false).view().re,
                                      guarded(usable, offset, false).view().re,
                                      width,
                                      c);
        CHECK_AT_MOST(tolerance, distance(get(c.values.view(), length), wanted), name);
        CHECK_AT_MOST(
            tolerance * (distances + 1), std::abs(sums.distance - distances), name);
        CHECK_AT_MOST(tolerance * (errors + 1), std::abs(sums.error - errors), name);
        CPPUNIT_ASSERT_MESSAGE(name, lists_its_nonzeros(c));
    });
}

QA_TEST(backends, advance_and_shrink_match_double_precision)
{
    for_each_case([](const test_case& with) {
        const size_t length = with.length;
        auto wanted = with.values(length);
        const auto g = with.values(length);
        auto h = sparse(wanted, with.is_complex);
        guarded weights(std::vector<wide>(length, 2), with.offset, false);
        guarded sizes(std::vector<wide>(length), with.offset / 2, false);
        auto direction = sparse(g, with.is_complex);
        with.backend.advance(
            h.values.view(), 0.25F, direction.values.view(), length, sizes.view().re);
        with.backend.shrink_and_weigh(sizes.view().re, 0.3F, 0.5F, weights.view().re, h);

        std::vector<double> wanted_weights(length);
        for (size_t k = 0; k < length; k++) {
            wanted[k] += 0.25 * g[k];
            wanted[k] *= std::max(1 - 0.6 / std::abs(wanted[k]), 0.0);
            wanted_weights[k] = 1 / (std::abs(wanted[k]) + 0.5);
        }
        CHECK_AT_MOST(
            tolerance, distance(get(h.values.view(), length), wanted), with.name);
        CHECK_AT_MOST(
            tolerance, distance(get(weights.view(), length), wanted_weights), with.name);
        CPPUNIT_ASSERT_MESSAGE(with.name, lists_its_nonzeros(h));
        CPPUNIT_ASSERT_MESSAGE(with.name,
                               sizes.guards_intact() && weights.guards_intact());
    });
}

QA_TEST(backends, autocorrelation_is_the_inner_product_at_each_lag)
{
    constexpr size_t lags = 10;
    std::mt19937 random(4);
    std::normal_distribution<float> normal;
    for (size_t count = lags; count < 70; count++) {
        std::vector<float> parts(2 * count);
        std::generate(parts.begin(), parts.end(), [&] { return normal(random); });
        for (const float* im : { &parts[count], static_cast<float*>(nullptr) }) {
            const simd::const_planes x{ parts.data(), im };
            std::complex<float> found[lags];
            simd::autocorrelate(x, count, lags, found);
            for (size_t lag = 0; lag < lags; lag++) {
                std::complex<float> wanted;
                for (size_t i = lag; i < count; i++)
                    wanted += simd::load(x, i) * std::conj(simd::load(x, i - lag));
                CHECK_AT_MOST(1e-4, std::abs(found[lag] - wanted), "");
            }
        }
    }
}

QA_TEST(backends, a_copy_past_the_cache_writes_its_values_and_no_others)
{
    std::vector<float> from(60);
    std::iota(from.begin(), from.end(), 1.0F);
    for (size_t offset = 0; offset < 20; offset++) {
        for (size_t count = 0; count <= from.size(); count++) {
            std::vector<float> to(100);
            std::vector<float> wanted = to;
            std::copy_n(from.data(), count, &wanted[offset]);
            simd::copy_past_cache(from.data(), count, &to[offset]);
            CPPUNIT_ASSERT(to == wanted);
        }
    }
}

QA_TEST(backends, each_small_matrix_becomes_the_inverse_of_its_factor)
{
    using simd::small_matrices;
    constexpr size_t size = small_matrices::max_size;
    // A first-order autoregression, whose inverse factor has two diagonals.
    const auto pole_of = [](size_t lane) {
        return std::polar(0.9 - 0.2 * lane, 1.0 + lane);
    };
    const auto matrices = std::make_unique<small_matrices>();
    for (size_t lane = 0; lane < small_matrices::lanes; lane++)
        for (size_t i = 0; i < size; i++)
            for (size_t c = 0; c <= i; c++)
                matrices->set(
                    lane, i, c, std::pow(pole_of(lane), static_cast<int>(i - c)));
    matrices->invert_factors(size, 1e-6);
    for (size_t lane = 0; lane < small_matrices::lanes; lane++) {
        const auto pole = pole_of(lane);
        const double left = 1 - std::norm(pole);
        for (size_t i = 1; i < size; i++) {
            for (size_t c = 0; c <= i; c++) {
                const auto wanted = c == i ? 1 : c + 1 == i ? -pole : 0;
                CHECK_AT_MOST(
                    1e-9,
                    std::abs(matrices->get(lane, i, c) * std::sqrt(left) - wanted),
                    "");
            }
            CPPUNIT_ASSERT_DOUBLES_EQUAL(
                i + 1 < size ? 2 - left : 1, matrices->diagonal(lane, i) * left, 1e-9);
        }
    }
}

QA_TEST(backends, geometric_mean_ignores_zeros_and_scale)
{
    for (const float scale : { 1e-30F, 1.0F, 3.0F, 1e30F }) {
        const float values[] = { 0, scale, 0, 2 * scale, 4 * scale };
        CHECK_AT_MOST(
            0.042, std::abs(simd::geometric_mean(values, 5) / (2 * scale) - 1), "");
        CPPUNIT_ASSERT_EQUAL(0.0F, simd::geometric_mean(values, 1));
    }
}

} // namespace gr::sparsetap::qa
