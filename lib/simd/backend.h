// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "planes.h"

#include <string>
#include <string_view>
#include <vector>

namespace gr::sparsetap::simd {

struct slab_sums {
    float distance; ///< sum of |c|^2 ||x||^2: squared distances to the hyperslabs
    float error;    ///< sum of |e|^2 over the rows that count
};

/// Sums over the taps that a shrinkage level leaves non-zero.
template <class Real>
struct level_sums {
    Real weighted_size; ///< sum of w |v|
    Real weight_energy; ///< sum of w^2
};

/// A row with less energy counts as zero: its reciprocal would overflow.
constexpr float least_row_energy = 1e-30F;

/// The inner loops of an update, for real or for complex data.
///
/// No alignment is required, but every array needs `max_lanes` elements of padding, and
/// the padding of tap sizes must be zero.
class backend
{
public:
    virtual ~backend() = default;

    /// y[j] = sum over k of h[k] x[j + k]. The bits of y[j] do not depend on `count` or
    /// on where j falls in the call. May write padding.
    virtual void
    filter(const sparse_part& h, const_planes x, size_t count, planes y) const = 0;
    /// The same, added to y.
    virtual void
    add_filtered(const sparse_part& h, const_planes x, size_t count, planes y) const = 0;

    /// For complex spectra that lie `pitch` apart, a multiple of `max_lanes`: adds to
    /// `sum`
    /// each h[p] times the x that is p places before `newest` in a ring.
    virtual void add_partitions(const_planes h,
                                const_planes x,
                                size_t newest,
                                size_t count,
                                size_t pitch,
                                planes sum) const = 0;

    /// g[k] = sum over j of c[j] conj(x[j stride + k]). Returns ||g||^2.
    virtual float correlate(const sparse_vector& c,
                            const_planes x,
                            size_t stride,
                            size_t length,
                            planes g) const = 0;

    /// c[j] = e max(0, 1 - width / |e|) / energy[j] with e = d[j] - y[j]; zero where
    /// `usable` or the energy is.
    virtual slab_sums slab_coefficients(const_planes d,
                                        const_planes y,
                                        const float* energy,
                                        const float* usable,
                                        float width,
                                        sparse_vector& c) const = 0;

    /// h += step g, and size = |h|. `size` may be the real part of g.
    virtual void
    advance(planes h, float step, const_planes g, size_t length, float* size) const = 0;

    virtual level_sums<float> sums_above(const float* size,
                                         const float* weight,
                                         float level,
                                         size_t length) const = 0;

    /// h = v with each modulus, given in `size`, reduced by level * weight but not
    /// below zero. `size` becomes |h|. v may be the values of h.
    virtual void shrink(const_planes v,
                        const float* weight,
                        float level,
                        float* size,
                        sparse_vector& h) const = 0;

    /// Shrinks h likewise, and in the same pass sets weight = 1 / (|h| + floor).
    virtual void shrink_and_weigh(const float* size,
                                  float level,
                                  float floor,
                                  float* weight,
                                  sparse_vector& h) const = 0;
};

/// A back end on one instruction set.
struct backend_entry {
    std::string name;
    const backend* real;
    const backend* complex;

    const backend& get(bool is_complex) const { return is_complex ? *complex : *real; }
};

/// Everything that this build can run on this CPU, fastest first.
const std::vector<backend_entry>& available_backends();

/// Resolves "auto", "fused" or an entry's name. Throws std::invalid_argument.
const backend_entry& find_backend(std::string_view name);

} // namespace gr::sparsetap::simd
