// SPDX-License-Identifier: GPL-3.0-or-later
#include "term_change.h"

#include "simd/arrays.h"

namespace gr::sparsetap::kernel {

void term_change::carry_over(const filter_shape& shape, simd::sparse_vector& taps) const
{
    const size_t length = shape.num_taps;
    const simd::planes linear = taps.values.view() + input * length;
    const simd::planes terms = taps.values.view() + shape.first_term_of(input) * length;
    for (size_t k = 0; k < length; k++) {
        std::array<std::complex<float>, 1 + num_terms> sums{ simd::load(linear, k) };
        for (size_t m = 0; m < num_terms; m++) {
            const std::complex<float> tap = simd::load(terms, m * length + k);
            for (size_t j = 0; j < sums.size() && tap != 0.0F; j++)
                sums[j] += tap * old_terms[m][j];
        }
        simd::store(linear, k, sums[0]);
        for (size_t m = 0; m < num_terms; m++)
            simd::store(terms, m * length + k, sums[1 + m]);
    }
    simd::list_nonzeros(taps);
}

} // namespace gr::sparsetap::kernel
