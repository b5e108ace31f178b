// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstring>

/// Explicit vectors, for the loops that compilers vectorise poorly by themselves.
namespace gr::sparsetap::simd {

using eight = float __attribute__((vector_size(8 * sizeof(float))));

// Results come through references, since returning a vector has no portable convention.

[[gnu::always_inline]] inline void load(const void* from, eight& to)
{
    std::memcpy(&to, from, sizeof to);
}
[[gnu::always_inline]] inline void store(const eight& from, void* to)
{
    std::memcpy(to, &from, sizeof from);
}

[[gnu::always_inline]] inline float total(const eight& s)
{
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

// The rest takes them as four complex values in GNU Radio's layout.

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
