// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstddef>

/// Explicit vectors, for the loops that compilers vectorise poorly by themselves.
namespace gr::sparsetap::simd {

using eight = float __attribute__((vector_size(8 * sizeof(float))));

/// The same at any address. With memcpy, GCC moves halves through the stack and stalls.
using loose_eight = float
    __attribute__((vector_size(8 * sizeof(float)), aligned(alignof(float)), may_alias));

// Results come through references, since returning a vector has no portable convention.

[[gnu::always_inline]] inline void load(const void* from, eight& to)
{
    to = *static_cast<const loose_eight*>(from);
}
[[gnu::always_inline]] inline void store(const eight& from, void* to)
{
    *static_cast<loose_eight*>(to) = from;
}

[[gnu::always_inline]] inline void load(const float* from, float& to) { to = *from; }

[[gnu::always_inline]] inline float total(const eight& s)
{
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

/// A sum of terms, in fixed partial sums: enough to hide the latency of an addition,
/// and the same on every CPU. `add_term(i, sum)` adds one float or a vector of them.
template <class Term>
[[gnu::always_inline]] inline float sum_terms(size_t count, const Term& add_term)
{
    eight partial[4] = {};
    size_t i = 0;
    for (; i + 32 <= count; i += 32)
        for (size_t part = 0; part < 4; part++)
            add_term(i + 8 * part, partial[part]);
    for (; i + 8 <= count; i += 8)
        add_term(i, partial[0]);
    float rest = 0;
    for (; i < count; i++)
        add_term(i, rest);
    return rest + total((partial[0] + partial[1]) + (partial[2] + partial[3]));
}

// The rest takes them as four complex values in GNU Radio's layout.

[[gnu::always_inline]] inline std::complex<float> total_of_pairs(const eight& s)
{
    return { (s[0] + s[4]) + (s[2] + s[6]), (s[1] + s[5]) + (s[3] + s[7]) };
}

/// out = j x
[[gnu::always_inline]] inline void quarter_turn(const eight& x, eight& out)
{
    out = eight{ x[1], x[0], x[3], x[2], x[5], x[4], x[7], x[6] } *
          eight{ -1, 1, -1, 1, -1, 1, -1, 1 };
}

/// out = a b, or conj(a) b
template <bool Conjugate>
[[gnu::always_inline]] inline void
multiply_pairs(const eight& a, const eight& b, eight& out)
{
    const eight re{ a[0], a[0], a[2], a[2], a[4], a[4], a[6], a[6] };
    const eight im{ a[1], a[1], a[3], a[3], a[5], a[5], a[7], a[7] };
    eight turned;
    quarter_turn(b, turned);
    out = Conjugate ? re * b - im * turned : re * b + im * turned;
}

} // namespace gr::sparsetap::simd
