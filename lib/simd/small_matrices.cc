// SPDX-License-Identifier: GPL-3.0-or-later
#include "small_matrices.h"

#include "vectorised.h"

#include <algorithm>
#include <cmath>

namespace gr::sparsetap::simd {

/// Each row follows from the inverse of the rows above it.
SPARSETAP_VECTORISED
void small_matrices::invert_factors(size_t size, double least_pivot)
{
    std::array<entry, max_size> factor;
    for (size_t i = 0; i < size; i++) {
        entry* row = &d_entries[row_start(i)];
        reals pivot = row[i].re;
        for (size_t k = 0; k < i; k++) {
            const entry* above = &d_entries[row_start(k)];
            entry sum{};
            for (size_t c = 0; c <= k; c++) {
                sum.re += row[c].re * above[c].re + row[c].im * above[c].im;
                sum.im += row[c].im * above[c].re - row[c].re * above[c].im;
            }
            factor[k] = sum;
            pivot -= sum.re * sum.re + sum.im * sum.im;
        }
        reals scale{};
        for (size_t lane = 0; lane < lanes; lane++)
            scale[lane] = 1 / std::sqrt(std::max(pivot[lane], least_pivot));
        for (size_t c = 0; c < i; c++) {
            entry sum{};
            for (size_t k = c, at = row_start(c) + c; k < i; at += ++k) {
                const entry& above = d_entries[at];
                sum.re -= factor[k].re * above.re - factor[k].im * above.im;
                sum.im -= factor[k].re * above.im + factor[k].im * above.re;
            }
            row[c] = { sum.re * scale, sum.im * scale };
            d_diagonal[c] += row[c].re * row[c].re + row[c].im * row[c].im;
        }
        row[i] = { scale, reals{} };
        d_diagonal[i] = scale * scale;
    }
}

} // namespace gr::sparsetap::simd
