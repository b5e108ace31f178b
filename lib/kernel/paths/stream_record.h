// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/ring.h"
#include "kernel/support/stream_beginning.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {

/// Recent samples of both streams, in which to look for paths.
struct excerpt {
    /// Samples on each side of the rows that filters and interpolation reach.
    static constexpr size_t margin = 50;

    excerpt(size_t rows, size_t num_taps, bool complex)
        : rows(rows),
          num_taps(num_taps),
          complex(complex),
          input(samples(), complex),
          desired(samples(), complex),
          usable(samples())
    {
    }

    /// Row j is sample `lead() + j` of each array.
    size_t lead() const { return num_taps - 1 + margin; }
    size_t samples() const { return lead() + rows + margin; }

    size_t rows;
    size_t num_taps;
    bool complex;
    simd::plane_buffer input;
    simd::plane_buffer desired;
    simd::float_buffer usable;
};

/// Keeps what the filter has lately learnt from.
class stream_record
{
public:
    explicit stream_record(const filter_shape& shape);

    /// Of any excerpt.
    static size_t max_rows(size_t num_taps);

    void push(const batch& items);

    /// Rows so far are of another channel.
    void cut() { d_start = d_desired.end(); }
    /// Samples were lost here, so the last rows have no known future.
    void mark_gap();
    void reset();

    /// For each input, enough rows for this `cancellation_db`: more if it is noisy. They
    /// hold at most `max_usable` usable ones.
    std::vector<excerpt> take(double cancellation_db, size_t max_usable) const;

private:
    filter_shape d_shape;
    std::vector<ring> d_inputs;
    ring d_desired;
    ring d_usable;
    int64_t d_start = 0;
    stream_beginning d_beginning;
    size_t d_frozen = 0; ///< items in a row

    /// The input of a long freeze, which would otherwise push out all that was learnt.
    std::vector<ring> d_unrecorded;
    void catch_up();
};

} // namespace gr::sparsetap::kernel
