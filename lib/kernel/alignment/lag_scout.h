// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sample_store.h"

#include <gnuradio/sparsetap/kernel/excerpt_finder.h>

#include <vector>

namespace gr::sparsetap::kernel {

/// Holds an excerpt of one stream, and watches the other go by for it. So any lag is
/// found as soon as it could be, at a cost per sample that does not depend on the range.
template <class T>
class lag_scout
{
public:
    /// A pass ends after `range` samples, and a new excerpt is taken.
    lag_scout(const sample_store<T>& own,
              const sample_store<T>& other,
              int64_t length,
              int64_t range);

    void restart();

    /// Notes the `count` samples before `own_end`, which are at one time with
    /// `other_end`. Returns whether the stream has grown much stronger. If the other one
    /// has this `carrier` offset, a far weaker signal is found.
    bool advance(int64_t own_end, int64_t other_end, int64_t count, double carrier);
    /// Ends the rest after a pass in vain.
    void wake() { d_rest = d_rest_left = 0; }

    bool can_look() const;
    /// Where the excerpt may begin in the other stream. Chance gives that now and then.
    std::optional<int64_t> look();

    const T* excerpt() const { return d_excerpt.data(); }
    int64_t excerpt_start() const { return d_start; }

private:
    const sample_store<T>& d_own;
    const sample_store<T>& d_other;
    int64_t d_length;
    int64_t d_range;
    excerpt_finder<T> d_finder;
    std::vector<T> d_excerpt;
    std::vector<T> d_stretch; ///< of the other stream

    bool d_holds = false;
    int64_t d_start = 0;
    int64_t d_fresh = 0; ///< samples that the next excerpt may be taken from
    float d_loudest = 0; ///< energy of a block
    int64_t d_other_end = 0;
    int64_t d_next = 0; ///< the start of the next stretch
    int64_t d_last = 0; ///< where the pass ends
    int64_t d_rest = 0;
    int64_t d_rest_left = 0;

    void hold(int64_t own_end, double carrier);
};

} // namespace gr::sparsetap::kernel
