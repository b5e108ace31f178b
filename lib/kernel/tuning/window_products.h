// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/apwl1/slab_window.h"

#include <memory>

namespace gr::sparsetap::kernel {

/// The products of a window's rows X with vectors that a self-tuned update needs.
/// X is scaled to unit power inside, which keeps every sum within range at any level.
class window_products
{
public:
    /// By FFT, with whitening, if the rows are a stream's and there are enough of them.
    static std::unique_ptr<window_products> make(slab_window& window,
                                                 const filter_shape& shape,
                                                 const simd::backend& backend,
                                                 size_t rows);
    virtual ~window_products() = default;

    /// Moves to the rows from `first` on, `fresh` of them new. Returns the RMS of their
    /// values. If that is zero, nothing else may be called.
    virtual float load(int64_t first, size_t fresh) = 0;

    /// y = X h
    virtual void predict(const simd::sparse_vector& h, simd::planes y) = 0;

    struct descent {
        float length; ///< along g, to the least error on the window
        float noise;  ///< the RMS that an entry of g has by chance
    };

    /// Finds the direction g = X^H c. Row j counts with the square of `root_weights[j]`.
    virtual descent descend(simd::sparse_vector& c,
                            const float* root_weights,
                            simd::sparse_vector& g) = 0;

    virtual void reset() {}
};

} // namespace gr::sparsetap::kernel
