// SPDX-License-Identifier: GPL-3.0-or-later
#include "slab_weights.h"

#include "simd/arrays.h"
#include "simd/eight.h"
#include "simd/geometric_mean.h"
#include "simd/vectorised.h"

namespace gr::sparsetap::kernel {
namespace {

/// Blocks within this factor of the median have the same noise. Distortion grows with
/// the signal by about as much, and least squares then needs equal weights.
constexpr float same_noise = 2;
/// Errors below this share of the desired stream may be the taps' own fault.
constexpr float plausible_share = 0.1F;

/// In units of the noise: Gaussian errors lie outside once in ten million rows.
float slab_width(bool complex) { return complex ? 4.0F : 5.3F; }

/// The noise that an error of this size proves. Small ones are given the benefit of the
/// doubt: rare stretches of input would never be learnt if they passed for impulses.
[[gnu::always_inline]] inline float proven(float size, float noise, float plausible)
{
    const float discounted = size < plausible ? size * (size / plausible) : size;
    return discounted > noise ? discounted : noise;
}

template <class Sum>
[[gnu::always_inline]] inline float
clipped_rms(const float* sizes, size_t count, bool complex)
{
    // The RMS of a Gaussian over the geometric mean of its size.
    const float typical =
        (complex ? 1.33F : 1.89F) * simd::geometric_mean<Sum>(sizes, count);
    const float limit = slab_width(complex) * typical;
    if (!(limit > 0))
        return 0;
    const float scale = 1 / limit;
    int32_t nonzeros = 0;
    for (size_t j = 0; j < count; j++)
        nonzeros += sizes[j] > 0;
    const float energy = simd::sum_terms(count, [=](size_t j, auto& sum) {
        auto size = sum;
        simd::load(sizes + j, size);
        size = size < limit ? size * scale : 1;
        sum += size * size;
    });
    return limit * std::sqrt(energy / static_cast<float>(nonzeros));
}

SPARSETAP_VECTORISED
void weigh_block(const float* residuals,
                 const float* innovations,
                 size_t count,
                 float noise,
                 float width,
                 float plausible,
                 float* weights)
{
    const float scale = 1 / width;
#pragma omp simd
    for (size_t j = 0; j < count; j++) {
        const float weight = 1 / proven(residuals[j] * scale, noise, plausible);
        weights[j] = innovations[j] > 0 ? weight : 0;
    }
}

size_t blocks_in(size_t rows)
{
    return std::max<size_t>(1, (rows + noise_rows / 2) / noise_rows);
}

/// Blocks count back from the newest row, and the oldest takes what is left over.
std::pair<size_t, size_t> rows_of(size_t block, size_t rows)
{
    const size_t end = rows - block * noise_rows;
    const size_t first = block + 1 < blocks_in(rows) ? end - noise_rows : 0;
    return { first, end - first };
}

} // namespace

SPARSETAP_VECTORISED
float noise_level(const float* sizes, size_t count, bool complex)
{
    // Nearly all calls are for one block, which then takes no loop.
    return count == noise_rows ? clipped_rms<int32_t>(sizes, noise_rows, complex)
                               : clipped_rms<int64_t>(sizes, count, complex);
}

float noise_level(simd::const_planes values, size_t count, float* sizes)
{
    simd::modulus(values, 1, count, sizes);
    return noise_level(sizes, count, values.im != nullptr);
}

void weigh_by_noise(
    const float* sizes, size_t count, float noise, bool complex, float* weights)
{
    weigh_block(sizes, sizes, count, noise, slab_width(complex), noise, weights);
}

slab_weights::slab_weights(size_t max_rows, size_t num_taps, bool complex)
    : d_span(1 + num_taps / noise_rows),
      d_complex(complex),
      d_predicted(blocks_in(max_rows)),
      d_noise(d_predicted),
      d_sorted(d_predicted)
{
}

float slab_weights::weigh(const sizes& rows, float* weights)
{
    const size_t blocks = blocks_in(rows.count);
    const float plausible = plausible_share * rows.desired;
    measure_blocks(rows, blocks);
    const float usual = pool_blocks(blocks, plausible);
    for (size_t block = 0; block < blocks; block++) {
        const auto [first, count] = rows_of(block, rows.count);
        weigh_block(rows.residuals + first,
                    rows.innovations + first,
                    count,
                    d_noise[block],
                    slab_width(d_complex),
                    plausible,
                    weights + first);
    }
    return usual;
}

/// Residuals understate the noise, since the taps were fitted to them. So a block has at
/// least half the error power of the best prediction made since, and a prediction only
/// counts as good if it stayed so while its samples passed through the filter.
void slab_weights::measure_blocks(const sizes& rows, size_t blocks)
{
    float best = 0;
    size_t worst = 0;
    for (size_t block = 0; block < blocks; block++) {
        const auto [first, count] = rows_of(block, rows.count);
        d_predicted[block] = noise_level(rows.innovations + first, count, d_complex);
        if (d_predicted[block] >= d_predicted[worst]) {
            worst = block;
        } else if (worst + d_span <= block) {
            const float* all = d_predicted.data();
            worst = std::max_element(all + worst + 1, all + block + 1) - all;
        }
        if (d_predicted[worst] > 0 && (best == 0 || d_predicted[worst] < best))
            best = d_predicted[worst];
        d_noise[block] = std::max({ noise_level(rows.residuals + first, count, d_complex),
                                    best * static_cast<float>(M_SQRT1_2),
                                    rows.rounding });
    }
}

float slab_weights::pool_blocks(size_t blocks, float plausible)
{
    float* sorted = d_sorted.data();
    // Blocks of void rows have no errors, and would pass for noiseless ones.
    size_t heard = 0;
    for (size_t block = 0; block < blocks; block++)
        if (d_predicted[block] > 0)
            sorted[heard++] = d_noise[block];
    if (heard == 0)
        return d_noise[0];
    std::nth_element(sorted, sorted + heard / 2, sorted + heard);
    const float median = sorted[heard / 2];
    const auto is_usual = [median](float noise) {
        return noise < median * same_noise && noise * same_noise > median;
    };
    double energy = 0;
    double count = 0;
    for (size_t block = 0; block < blocks; block++) {
        if (d_predicted[block] > 0 && is_usual(d_noise[block])) {
            energy += double{ d_noise[block] } * d_noise[block];
            count++;
        }
    }
    const auto usual = static_cast<float>(std::sqrt(energy / count));
    for (size_t block = 0; block < blocks; block++) {
        float& noise = d_noise[block];
        if (is_usual(noise))
            noise = usual;
        else if (noise > usual)
            noise = proven(noise, usual, plausible);
    }
    return usual;
}

} // namespace gr::sparsetap::kernel
