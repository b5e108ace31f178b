// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/filter_shape.h"
#include "kernel/support/history.h"
#include "term_basis.h"

namespace gr::sparsetap::kernel {

/// What a filter needs to go on when one input's distortion terms are replaced.
struct term_change {
    size_t input = 0;
    term_mixture old_terms{};
    const term_basis& basis;
    /// What the input was, at least as far back as the filter looks.
    const history& samples;

    /// Rewrites taps on the old terms as taps on the input and the new ones.
    void carry_over(const filter_shape& shape, simd::sparse_vector& taps) const;
};

} // namespace gr::sparsetap::kernel
