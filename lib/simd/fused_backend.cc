// SPDX-License-Identifier: GPL-3.0-or-later
#include "fused_backend.h"

// Scalable vectors cannot be held in arrays; SSSE3 adds nothing that matters here.
#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)

// Highway compiles this file again for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/fused_backend.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::sparsetap::simd::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using float_tag = hn::CappedTag<float, max_lanes>;
using index_tag = hn::RebindToSigned<float_tag>;
using vec = hn::Vec<float_tag>;
using mask = hn::Mask<float_tag>;
constexpr float_tag tag;
constexpr size_t lanes = hn::MaxLanes(tag);

HWY_INLINE vec load(const float* from) { return hn::LoadU(tag, from); }
HWY_INLINE void store(vec value, float* to) { hn::StoreU(value, tag, to); }
HWY_INLINE vec all(float value) { return hn::Set(tag, value); }
HWY_INLINE float total(vec value) { return hn::GetLane(hn::SumOfLanes(tag, value)); }

HWY_INLINE mask valid_lanes(size_t position, size_t length)
{
    return hn::FirstN(tag, HWY_MIN(length - position, lanes));
}

/// Appends the positions of the chosen lanes to a list. Compress, then store: the
/// combined instruction is microcoded on Zen 4.
HWY_INLINE size_t append_positions(mask chosen, size_t position, int32_t* list)
{
    const index_tag indices;
    const auto here =
        hn::Add(hn::Iota(indices, 0), hn::Set(indices, static_cast<int32_t>(position)));
    hn::StoreU(hn::Compress(here, hn::RebindMask(indices, chosen)), indices, list);
    return hn::CountTrue(tag, chosen);
}

/// `Vectors` vectors of the sum over the non-zeros i of a[i] x[i stride + lane].
///
/// Each vector has several partial sums to cover the FMA latency. Their number does not
/// depend on `Vectors`, so a lane's rounding does not depend on the block it falls in.
template <bool Complex, bool Conjugate, size_t Vectors>
HWY_INLINE void
combine_block(const sparse_vector& a, const_planes x, size_t stride, planes out)
{
    constexpr size_t parts = Complex ? 4 : 2;
    vec sum[Vectors][parts];
    for (auto& partial : sum)
        for (auto& part : partial)
            part = hn::Zero(tag);

    const const_planes values = a.values.view();
    const int32_t* index = a.index.data();
    if constexpr (Complex) {
        for (size_t i = 0; i < a.nonzeros; i++) {
            const vec a_re = all(values.re[index[i]]);
            const vec a_im = all(values.im[index[i]]);
            const size_t at = index[i] * stride;
            for (size_t v = 0; v < Vectors; v++) {
                const vec x_re = load(x.re + at + v * lanes);
                const vec x_im = load(x.im + at + v * lanes);
                sum[v][0] = hn::MulAdd(a_re, x_re, sum[v][0]);
                sum[v][1] = hn::MulAdd(a_im, x_im, sum[v][1]);
                sum[v][2] = hn::MulAdd(a_im, x_re, sum[v][2]);
                sum[v][3] = hn::MulAdd(a_re, x_im, sum[v][3]);
            }
        }
        for (size_t v = 0; v < Vectors; v++) {
            const auto& s = sum[v];
            store(Conjugate ? s[0] + s[1] : s[0] - s[1], out.re + v * lanes);
            store(Conjugate ? s[2] - s[3] : s[2] + s[3], out.im + v * lanes);
        }
    } else {
        for (size_t i = 0; i < a.nonzeros; i += parts) {
            for (size_t part = 0; part < parts && i + part < a.nonzeros; part++) {
                const vec a_re = all(values.re[index[i + part]]);
                const float* row = x.re + index[i + part] * stride;
                for (size_t v = 0; v < Vectors; v++)
                    sum[v][part] = hn::MulAdd(a_re, load(row + v * lanes), sum[v][part]);
            }
        }
        for (size_t v = 0; v < Vectors; v++)
            store(sum[v][0] + sum[v][1], out.re + v * lanes);
    }
}

template <bool Complex, bool Conjugate>
HWY_INLINE void
combine(const sparse_vector& a, const_planes x, size_t stride, size_t count, planes out)
{
    // Four complex vectors take 16 accumulators, which only AVX-512 and NEON can spare.
    constexpr size_t block = Complex && HWY_ARCH_X86 && lanes < 16 ? 2 : 4;
    size_t j = 0;
    for (; j + (block - 1) * lanes < count; j += block * lanes)
        combine_block<Complex, Conjugate, block>(a, x + j, stride, out + j);
    for (; j < count; j += lanes)
        combine_block<Complex, Conjugate, 1>(a, x + j, stride, out + j);
}

/// One vector of real or complex values.
template <bool Complex>
struct values {
    vec re;
    vec im;

    static HWY_INLINE values from(const_planes source, size_t at)
    {
        return { load(source.re + at), Complex ? load(source.im + at) : hn::Zero(tag) };
    }
    HWY_INLINE void to(planes target, size_t at) const
    {
        store(re, target.re + at);
        if constexpr (Complex)
            store(im, target.im + at);
    }
    HWY_INLINE vec power() const
    {
        return Complex ? hn::MulAdd(im, im, re * re) : re * re;
    }
    HWY_INLINE vec size() const { return Complex ? hn::Sqrt(power()) : hn::Abs(re); }
    HWY_INLINE values times(vec factor) const { return { re * factor, im * factor }; }
    HWY_INLINE values where(mask chosen) const
    {
        return { hn::IfThenElseZero(chosen, re), hn::IfThenElseZero(chosen, im) };
    }
    HWY_INLINE values plus(vec factor, const values& other) const
    {
        return { hn::MulAdd(factor, other.re, re), hn::MulAdd(factor, other.im, im) };
    }
};

template <bool Complex>
class fused_loops final : public backend
{
    using pack = values<Complex>;

public:
    void
    filter(const sparse_vector& h, const_planes x, size_t count, planes y) const override
    {
        combine<Complex, false>(h, x, 1, count, y);
    }

    float correlate(const sparse_vector& c,
                    const_planes x,
                    size_t stride,
                    size_t length,
                    planes g) const override
    {
        combine<Complex, true>(c, x, stride, length, g);
        vec energy = hn::Zero(tag);
        size_t k = 0;
        for (; k + lanes <= length; k += lanes)
            energy += pack::from(g, k).power();
        if (k < length) {
            const pack last = pack::from(g, k).where(valid_lanes(k, length));
            last.to(g, k);
            energy += last.power();
        }
        return total(energy);
    }

    slab_sums slab_coefficients(const_planes d,
                                const_planes y,
                                const float* energy,
                                const float* usable,
                                float width,
                                sparse_vector& c) const override
    {
        const vec zero = hn::Zero(tag);
        const planes coefficients = c.values.view();
        const size_t length = c.length;
        vec distance = zero;
        vec error_energy = zero;
        size_t nonzeros = 0;
        for (size_t j = 0; j < length; j += lanes) {
            const mask counts = hn::And(valid_lanes(j, length), load(usable + j) > zero);
            const pack error =
                pack::from(d, j).plus(all(-1), pack::from(y, j)).where(counts);
            const vec size = error.size();
            const vec excess = size - all(width);
            const vec row = load(energy + j);
            const mask violated = hn::And(excess > zero, row > all(least_row_energy));
            const vec reach = hn::IfThenElseZero(violated, excess / row);
            error.times(reach / size).where(violated).to(coefficients, j);
            distance = hn::MulAdd(reach, excess, distance);
            error_energy += error.power();
            nonzeros += append_positions(violated, j, c.index.data() + nonzeros);
        }
        c.nonzeros = nonzeros;
        return { total(distance), total(error_energy) };
    }

    void advance(const_planes h,
                 float step,
                 const_planes g,
                 size_t length,
                 planes v,
                 float* size) const override
    {
        for (size_t k = 0; k < length; k += lanes) {
            const pack moved = pack::from(h, k).plus(all(step), pack::from(g, k));
            moved.to(v, k);
            store(moved.size(), size + k);
        }
    }

    void
    weigh(const float* size, float floor, size_t length, float* weight) const override
    {
        for (size_t k = 0; k < length; k += lanes)
            store(all(1) / (load(size + k) + all(floor)), weight + k);
    }

    level_sums<float> sums_above(const float* size,
                                 const float* weight,
                                 float level,
                                 size_t length) const override
    {
        vec weighted_size = hn::Zero(tag);
        vec weight_energy = hn::Zero(tag);
        size_t count = 0;
        for (size_t k = 0; k < length; k += lanes) {
            const vec s = load(size + k);
            const vec w = load(weight + k);
            const mask stays = s > all(level) * w;
            const vec kept = hn::IfThenElseZero(stays, w);
            weighted_size = hn::MulAdd(kept, s, weighted_size);
            weight_energy = hn::MulAdd(kept, kept, weight_energy);
            count += hn::CountTrue(tag, stays);
        }
        return { total(weighted_size), total(weight_energy), count };
    }

    void shrink(const_planes v,
                const float* weight,
                float level,
                float* size,
                sparse_vector& h) const override
    {
        const planes taps = h.values.view();
        const size_t length = h.length;
        int32_t* index = h.index.data();
        size_t nonzeros = 0;
        for (size_t k = 0; k < length; k += lanes) {
            const vec before = load(size + k);
            const vec after = before - all(level) * load(weight + k);
            const mask stays = after > hn::Zero(tag);
            pack::from(v, k).times(after / before).where(stays).to(taps, k);
            store(hn::IfThenElseZero(stays, after), size + k);
            nonzeros += append_positions(stays, k, index + nonzeros);
        }
        h.nonzeros = nonzeros;
    }
};

} // namespace

backend_entry entry(const char* name)
{
    static const fused_loops<false> real;
    static const fused_loops<true> complex;
    return { name, &real, &complex };
}

} // namespace gr::sparsetap::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::sparsetap::simd {

std::vector<backend_entry> fused_backends()
{
    struct target {
        int64_t bit;
        const char* name;
        backend_entry (*make)(const char*);
    };
    const target targets[] = {
        { HWY_AVX3, "fused-avx512", HWY_CHOOSE_AVX3(entry) },
        { HWY_AVX2, "fused-avx2", HWY_CHOOSE_AVX2(entry) },
        { HWY_SSE4, "fused-sse4", HWY_CHOOSE_SSE4(entry) },
        { HWY_NEON, "fused-neon", HWY_CHOOSE_NEON(entry) },
    };
    std::vector<backend_entry> entries;
    for (const auto& [bit, name, make] : targets)
        if (make && (hwy::SupportedTargets() & bit))
            entries.push_back(make(name));
    if (entries.empty())
        entries.push_back(HWY_STATIC_DISPATCH(entry)("fused-portable"));
    return entries;
}

} // namespace gr::sparsetap::simd
#endif
