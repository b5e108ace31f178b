// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>

namespace gr::sparsetap::simd {

/// The lower triangles of a few Hermitian matrices. Their rows are too short to fill
/// vectors, so each matrix takes one lane.
class small_matrices
{
public:
    static constexpr size_t lanes = 4;
    static constexpr size_t max_size = 32;

    void set(size_t lane, size_t row, size_t column, std::complex<double> value)
    {
        entry& each = d_entries[row_start(row) + column];
        each.re[lane] = value.real();
        each.im[lane] = value.imag();
    }
    std::complex<double> get(size_t lane, size_t row, size_t column) const
    {
        const entry& each = d_entries[row_start(row) + column];
        return { each.re[lane], each.im[lane] };
    }

    /// Turns each into the inverse of its Cholesky factor. A pivot below `least_pivot` is
    /// raised to that.
    void invert_factors(size_t size, double least_pivot);
    /// After that, of the inverse of the matrix itself.
    double diagonal(size_t lane, size_t row) const { return d_diagonal[row][lane]; }

private:
    using reals = double __attribute__((vector_size(lanes * sizeof(double))));
    struct alignas(64) entry {
        reals re;
        reals im;
    };
    static constexpr size_t row_start(size_t row) { return row * (row + 1) / 2; }

    std::array<entry, max_size*(max_size + 1) / 2> d_entries{};
    alignas(64) reals d_diagonal[max_size]{};
};

} // namespace gr::sparsetap::simd
