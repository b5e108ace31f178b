// SPDX-License-Identifier: GPL-3.0-or-later
#include "fused_backend.h"

#include <array>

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

/// Stops the compiler from repeating a load for each use: loads are the bottleneck.
HWY_INLINE vec in_register(vec value)
{
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_SSE4
    asm("" : "+v"(value.raw));
#endif
    return value;
}

HWY_INLINE mask valid_lanes(size_t position, size_t length)
{
    return hn::FirstN(tag, HWY_MIN(length - position, lanes));
}

/// For each mask of up to eight lanes, the lanes that are set.
constexpr auto lanes_of_mask = [] {
    std::array<std::array<uint8_t, 8>, 256> table{};
    for (size_t bits = 0; bits < table.size(); bits++)
        for (size_t lane = 0, found = 0; lane < 8; lane++)
            if (bits >> lane & 1)
                table[bits][found++] = static_cast<uint8_t>(lane);
    return table;
}();

/// Appends the positions of the chosen lanes to a list, and returns their number.
HWY_INLINE size_t append_positions(mask chosen, size_t position, int32_t* list)
{
    const index_tag indices;
    auto found = hn::Iota(indices, 0);
    if constexpr (lanes > 8) {
        // Compress, then store: the combined instruction is microcoded on Zen 4.
        found = hn::Compress(found, hn::RebindMask(indices, chosen));
    } else {
        // Highway 1.0 emulates Compress with a table that it copies on every call.
        uint8_t bits[8];
        hn::StoreMaskBits(tag, chosen, bits);
        found = hn::PromoteTo(
            indices,
            hn::LoadU(hn::Rebind<uint8_t, index_tag>(), lanes_of_mask[bits[0]].data()));
    }
    hn::StoreU(found + hn::Set(indices, static_cast<int32_t>(position)), indices, list);
    return hn::CountTrue(tag, chosen);
}

/// One vector of real or complex values.
template <bool Complex>
struct values {
    vec re;
    vec im;

    // Spelt out, since an implicit one would not be compiled for the instruction set.
    HWY_INLINE values() : values(hn::Zero(tag), hn::Zero(tag)) {}
    HWY_INLINE values(vec real, vec imaginary) : re(real), im(imaginary) {}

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

/// `Vectors` vectors of the sum over the non-zeros i of a[i] x[i stride + lane], handed
/// to `emit` with their positions.
///
/// The partial sums of a vector do not depend on `Vectors`, so a lane's rounding does not
/// depend on the block it falls in.
template <bool Complex, bool Conjugate, size_t Vectors, class Emit>
HWY_INLINE void combine_block(const sparse_part& a,
                              const_planes x,
                              size_t stride,
                              size_t position,
                              const Emit& emit)
{
    // Real terms alternate between two sums, since one would wait for the FMA.
    constexpr size_t sets = Complex ? 1 : 2;
    constexpr size_t parts = Complex ? 3 : 1;
    vec sums[sets][Vectors][parts];
    for (auto& set : sums)
        for (auto& sum : set)
            for (auto& part : sum)
                part = hn::Zero(tag);

    const const_planes taps = a.values;
    const auto add_term = [&](size_t index, auto& set) HWY_ATTR {
        const vec a_re = in_register(all(taps.re[index]));
        const vec a_im = Complex ? in_register(all(taps.im[index])) : a_re;
        const size_t at = position + (index - a.origin) * stride;
        for (size_t v = 0; v < Vectors; v++) {
            const vec x_re = in_register(load(x.re + at + v * lanes));
            set[v][0] = hn::MulAdd(a_re, x_re, set[v][0]);
            // Three multiplications per complex product instead of four. The extra
            // addition is free on cores that have adders beside their FMA units.
            if constexpr (Complex) {
                const vec x_im = in_register(load(x.im + at + v * lanes));
                set[v][1] = hn::MulAdd(a_im, x_im, set[v][1]);
                set[v][2] = hn::MulAdd(
                    a_re + a_im, Conjugate ? x_re - x_im : x_re + x_im, set[v][2]);
            }
        }
    };
    const int32_t* index = a.index;
    const int32_t* end = index + a.nonzeros;
    for (; index + sets <= end; index += sets)
        for (size_t set = 0; set < sets; set++)
            add_term(index[set], sums[set]);
    if (index < end)
        add_term(*index, sums[0]);

#pragma GCC unroll 8
    for (size_t v = 0; v < Vectors; v++) {
        vec sum[3] = { hn::Zero(tag), hn::Zero(tag), hn::Zero(tag) };
        for (size_t part = 0; part < parts; part++)
            sum[part] =
                sets == 1 ? sums[0][v][part] : sums[0][v][part] + sums[sets - 1][v][part];
        const vec plus = Complex ? sum[0] + sum[1] : sum[0];
        const vec minus = Complex ? sum[0] - sum[1] : sum[0];
        emit(values<Complex>{ Conjugate ? plus : minus,
                              sum[2] - (Conjugate ? minus : plus) },
             position + v * lanes);
    }
}

template <bool Complex, bool Conjugate, class Emit>
HWY_INLINE void combine(
    const sparse_part& a, const_planes x, size_t stride, size_t count, const Emit& emit)
{
    // Only AVX-512 and NEON have the registers for the larger blocks.
    constexpr size_t block = Complex && HWY_ARCH_X86 && lanes < 16 ? 2 : 4;
    size_t j = 0;
    if constexpr (lanes == 16)
        for (; j + (2 * block - 1) * lanes < count; j += 2 * block * lanes)
            combine_block<Complex, Conjugate, 2 * block>(a, x, stride, j, emit);
    for (; j + (block - 1) * lanes < count; j += block * lanes)
        combine_block<Complex, Conjugate, block>(a, x, stride, j, emit);
    for (; j < count; j += lanes)
        combine_block<Complex, Conjugate, 1>(a, x, stride, j, emit);
}

template <bool Complex>
class fused_loops final : public backend
{
    using pack = values<Complex>;

public:
    void
    filter(const sparse_part& h, const_planes x, size_t count, planes y) const override
    {
        combine<Complex, false>(
            h, x, 1, count, [y](const pack& sum, size_t j) HWY_ATTR { sum.to(y, j); });
    }

    void add_filtered(const sparse_part& h,
                      const_planes x,
                      size_t count,
                      planes y) const override
    {
        combine<Complex, false>(h, x, 1, count, [y](const pack& sum, size_t j) HWY_ATTR {
            pack::from(y, j).plus(all(1), sum).to(y, j);
        });
    }

    void add_partitions(const_planes h,
                        const_planes x,
                        size_t newest,
                        size_t count,
                        size_t pitch,
                        planes sum) const override
    {
        using bins = values<true>;
        // Two vectors at a time where the pitch allows, to cover the latency of the FMA.
        constexpr size_t vectors = lanes < max_lanes ? 2 : 1;
        for (size_t first = 0; first < pitch; first += vectors * lanes) {
            bins straight[vectors];
            bins crossed[vectors];
            for (size_t v = 0; v < vectors; v++)
                straight[v] = bins::from(sum, first + v * lanes);
            for (size_t p = 0, slot = newest; p < count; p++) {
                for (size_t v = 0; v < vectors; v++) {
                    const bins a = bins::from(h, p * pitch + first + v * lanes);
                    const bins b = bins::from(x, slot * pitch + first + v * lanes);
                    straight[v] = straight[v].plus(a.re, b);
                    crossed[v] = crossed[v].plus(a.im, b);
                }
                slot = (slot ? slot : count) - 1;
            }
            for (size_t v = 0; v < vectors; v++)
                bins{ straight[v].re - crossed[v].im, straight[v].im + crossed[v].re }.to(
                    sum, first + v * lanes);
        }
    }

    float correlate(const sparse_vector& c,
                    const_planes x,
                    size_t stride,
                    size_t length,
                    planes g) const override
    {
        vec energy = hn::Zero(tag);
        combine<Complex, true>(c, x, stride, length, [&](pack sum, size_t k) HWY_ATTR {
            if (HWY_UNLIKELY(k + lanes > length))
                sum = sum.where(valid_lanes(k, length));
            sum.to(g, k);
            energy += sum.power();
        });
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

    void advance(
        planes h, float step, const_planes g, size_t length, float* size) const override
    {
        for (size_t k = 0; k < length; k += lanes) {
            const pack moved = pack::from(h, k).plus(all(step), pack::from(g, k));
            moved.to(h, k);
            store(moved.size(), size + k);
        }
    }

    level_sums<float> sums_above(const float* size,
                                 const float* weight,
                                 float level,
                                 size_t length) const override
    {
        // Two sets of sums, to cover the latency of the FMA.
        vec weighted_size[2] = { hn::Zero(tag), hn::Zero(tag) };
        vec weight_energy[2] = { hn::Zero(tag), hn::Zero(tag) };
        for (size_t k = 0; k < length; k += 2 * lanes) {
            for (size_t half = 0; half < 2; half++) {
                const vec s = in_register(load(size + k + half * lanes));
                const vec w = in_register(load(weight + k + half * lanes));
                const mask stays = s > all(level) * w;
                const vec kept = hn::IfThenElseZero(stays, w);
                weighted_size[half] = hn::MulAdd(kept, s, weighted_size[half]);
                weight_energy[half] = hn::MulAdd(kept, kept, weight_energy[half]);
            }
        }
        return { total(weighted_size[0] + weighted_size[1]),
                 total(weight_energy[0] + weight_energy[1]) };
    }

    void shrink(const_planes v,
                const float* weight,
                float level,
                float* size,
                sparse_vector& h) const override
    {
        shrink_with(v,
                    size,
                    weight,
                    level,
                    h,
                    [size](size_t k, vec before, vec after, mask stays) HWY_ATTR {
                        store(hn::IfThenElseZero(stays, after), size + k);
                        return after / before;
                    });
    }

    void shrink_and_weigh(const float* size,
                          float level,
                          float floor,
                          float* weight,
                          sparse_vector& h) const override
    {
        const vec zero_weight = all(1 / floor);
        shrink_with(h.values.view(),
                    size,
                    weight,
                    level,
                    h,
                    [=](size_t k, vec before, vec after, mask stays) HWY_ATTR {
                        // One division serves both quotients.
                        const vec raised = after + all(floor);
                        const vec inverse = all(1) / (before * raised);
                        store(hn::IfThenElse(stays, before * inverse, zero_weight),
                              weight + k);
                        return after * (raised * inverse);
                    });
    }

private:
    /// `ratio` gets the sizes before and after, and returns their quotient.
    template <class Ratio>
    static HWY_INLINE void shrink_with(const_planes v,
                                       const float* size,
                                       const float* weight,
                                       float level,
                                       sparse_vector& h,
                                       const Ratio& ratio)
    {
        const planes taps = h.values.view();
        const size_t length = h.length;
        int32_t* index = h.index.data();
        size_t nonzeros = 0;
        for (size_t k = 0; k < length; k += lanes) {
            const vec before = load(size + k);
            const vec after = before - all(level) * load(weight + k);
            const mask stays = after > hn::Zero(tag);
            pack::from(v, k)
                .times(ratio(k, before, after, stays))
                .where(stays)
                .to(taps, k);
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
