// SPDX-License-Identifier: GPL-3.0-or-later
#include "volk_backend.h"

#include "arrays.h"
#include "interleaved.h"
#include "vectorised.h"

#include <cmath>

namespace gr::sparsetap::simd {
namespace {

/// out += a b
SPARSETAP_VECTORISED
void add_product(const_planes a, const_planes b, size_t count, planes out)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        out.re[i] += a.re[i] * b.re[i] - a.im[i] * b.im[i];
        out.im[i] += a.re[i] * b.im[i] + a.im[i] * b.re[i];
    }
}

/// VOLK has no real scaled add, so all but the inner products are plain loops.
class volk_loops final : public backend
{
public:
    void
    filter(const sparse_part& h, const_planes x, size_t count, planes y) const override
    {
        zero(y, count);
        add_filtered(h, x, count, y);
    }

    void add_filtered(const sparse_part& h,
                      const_planes x,
                      size_t count,
                      planes y) const override
    {
        for (size_t i = 0; i < h.nonzeros; i++)
            add_scaled(load(h.values, h.index[i]), x + (h.index[i] - h.origin), count, y);
    }

    void add_partitions(const_planes h,
                        const_planes x,
                        size_t newest,
                        size_t count,
                        size_t pitch,
                        planes sum) const override
    {
        for (size_t p = 0; p < count; p++)
            add_product(
                h + p * pitch, x + (newest + count - p) % count * pitch, pitch, sum);
    }

    float correlate(const sparse_vector& c,
                    const_planes x,
                    size_t stride,
                    size_t length,
                    planes g) const override
    {
        zero(g, padded(length));
        for (size_t i = 0; i < c.nonzeros; i++) {
            const size_t j = c.index[i];
            add_conjugate(load(c.values.view(), j), x + j * stride, length, g);
        }
        return dot_product(g.re, g.re, length) +
               (g.im ? dot_product(g.im, g.im, length) : 0);
    }

    slab_sums slab_coefficients(const_planes d,
                                const_planes y,
                                const float* energy,
                                const float* usable,
                                float width,
                                sparse_vector& c) const override
    {
        slab_sums sums{ 0, 0 };
        for (size_t j = 0; j < c.length; j++) {
            const auto error = (load(d, j) - load(y, j)) * usable[j];
            const float size = std::sqrt(std::norm(error));
            const float excess = size - width;
            const bool violated = excess > 0 && energy[j] > least_row_energy;
            const float reach = violated ? excess / energy[j] : 0;
            store(c.values.view(), j, violated ? error * (reach / size) : 0);
            sums.distance += reach * excess;
            sums.error += std::norm(error);
        }
        list_nonzeros(c);
        return sums;
    }

    void advance(
        planes h, float step, const_planes g, size_t length, float* size) const override
    {
        mix(1, h, step, g, length, h);
        modulus(h, 1, length, size);
    }

    level_sums<float> sums_above(const float* size,
                                 const float* weight,
                                 float level,
                                 size_t length) const override
    {
        float weighted_size = 0;
        float weight_energy = 0;
#pragma omp simd reduction(+ : weighted_size, weight_energy)
        for (size_t k = 0; k < length; k++) {
            const bool stays = size[k] > level * weight[k];
            const float kept = stays ? weight[k] : 0;
            weighted_size += kept * size[k];
            weight_energy += kept * kept;
        }
        return { weighted_size, weight_energy };
    }

    void shrink(const_planes v,
                const float* weight,
                float level,
                float* size,
                sparse_vector& h) const override
    {
        for (size_t k = 0; k < h.length; k++)
            size[k] = shrink_tap(load(v, k), size[k], level * weight[k], h, k);
        list_nonzeros(h);
    }

    void shrink_and_weigh(const float* size,
                          float level,
                          float floor,
                          float* weight,
                          sparse_vector& h) const override
    {
        for (size_t k = 0; k < h.length; k++)
            weight[k] =
                1 /
                (floor +
                 shrink_tap(load(h.values.view(), k), size[k], level * weight[k], h, k));
        list_nonzeros(h);
    }

private:
    /// Stores the shrunk value as tap k, and returns its size.
    static float shrink_tap(
        std::complex<float> value, float size, float by, sparse_vector& h, size_t k)
    {
        const float left = std::max(size - by, 0.0F);
        store(h.values.view(), k, left > 0 ? value * (left / size) : 0);
        return left;
    }
};

} // namespace

std::complex<float> dot_product(const_planes a, const_planes b, size_t length)
{
    if (!a.im)
        return dot_product(a.re, b.re, length);
    return { dot_product(a.re, b.re, length) - dot_product(a.im, b.im, length),
             dot_product(a.re, b.im, length) + dot_product(a.im, b.re, length) };
}

backend_entry volk_backend()
{
    prepare_interleaved();
    static const volk_loops loops;
    return { "volk", &loops, &loops };
}

} // namespace gr::sparsetap::simd
