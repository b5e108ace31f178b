// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/adaptive_filter.h"
#include "kernel/support/history.h"
#include "kernel/support/sliding_energy.h"
#include "simd/backend.h"

namespace gr::sparsetap::kernel {

/// The data of the recent hyperslabs: for each item j a row x_j, a desired value, and
/// whether it may be learnt from.
///
/// A row of a stream is a stretch of its history, oldest sample first, so that memory is
/// of order L + q. Several streams lie side by side in a row. Tap vectors are stored in
/// the order of the rows.
class slab_window
{
public:
    slab_window(const filter_shape& shape, const simd::backend& backend, size_t depth);

    /// Stores a batch. Its items and the `depth` before them can then be addressed.
    void push(const batch& items);
    int64_t end() const { return d_desired.end(); }

    simd::const_planes row(int64_t item, size_t stream) const
    {
        return d_streams[stream].at(item - d_row_lag);
    }
    /// What one tap weighs, from this item on.
    simd::const_planes column(int64_t item, size_t tap) const
    {
        const size_t stream = tap < d_shape.num_taps ? 0 : tap / d_shape.num_taps;
        return row(item, stream) + (tap - stream * d_shape.num_taps);
    }
    simd::const_planes desired(int64_t item) const { return d_desired.at(item); }
    const float* usable(int64_t item) const { return d_usable.at(item).re; }

    /// ||x_j||^2, which a stream only keeps if asked to before its first item.
    const float* row_energy(int64_t item) const { return d_row_energy.at(item).re; }
    void keep_row_energies();

    /// y[j] = x_(first + j) . h
    void predict(const simd::sparse_vector& h,
                 int64_t first,
                 size_t count,
                 simd::planes y) const;

    /// g = sum of c[j] conj(x_(first + j)). Returns ||g||^2.
    float correlate(const simd::sparse_vector& c, int64_t first, simd::planes g) const;

    /// Between the order of the rows and that of the user, newest sample first.
    void export_taps(simd::const_planes taps, float* interleaved) const;
    void import_taps(const float* interleaved, simd::planes taps) const;

    /// Rewrites the rows as if the new terms had always been in use.
    void change_terms(const term_change& change);

    void deepen(size_t depth);
    void forget() { d_usable.clear(); }
    void clear();

private:
    filter_shape d_shape;
    const simd::backend& d_backend;
    int64_t d_row_lag;
    size_t d_row_stride;
    std::vector<history> d_streams;
    history d_desired;
    history d_usable;
    history d_row_energy;
    std::vector<sliding_energy> d_sliding_energies;
    simd::float_buffer d_stream_energy;

    bool has_energies() const
    {
        return !d_shape.is_stream() || !d_sliding_energies.empty();
    }
};

} // namespace gr::sparsetap::kernel
