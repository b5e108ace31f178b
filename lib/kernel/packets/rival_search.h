// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ambiguity.h"
#include "packet_test.h"

#include <optional>

namespace gr::sparsetap::kernel {

/// Some preambles look much the same at another delay and carrier offset, and only their
/// ends tell. This moves a sighting's paths to each such rival, and takes the one that
/// fits best. Of those that fit alike, it takes the smallest offset, and then the least
/// delay.
///
/// Every rival gets the same paths and no others. With free taps, the fits would differ
/// by more than the ends do.
class rival_search
{
public:
    /// The paths are at most `spread` from the sighting's start.
    rival_search(const preamble& known, double max_offset, size_t spread);

    /// Samples on each side of a sighting's that `choose` may read.
    size_t reach() const { return d_reach; }
    /// `samples` begin at the sighting. Returns nothing if it has no rival.
    std::optional<candidate> choose(simd::const_planes samples, const sighting& seen);

private:
    struct rival {
        double lag;
        double offset;
        double evidence; ///< the logarithm of a likelihood ratio
    };

    const preamble& d_known;
    double d_max_offset;
    double d_step; ///< between offsets
    std::vector<alias> d_aliases;
    size_t d_margin; ///< of the rows, before the sighting and after it
    size_t d_count;  ///< of the rows
    size_t d_reach;
    simd::fft d_fft;
    simd::spectrum d_spectrum;
    simd::spectrum d_bins;
    simd::plane_buffer d_echo; ///< the preamble, a fraction of a sample late
    simd::plane_buffer d_rows;
    simd::plane_buffer d_left;
    simd::plane_buffer d_model;
    std::vector<rival> d_rivals;

    void move_to(simd::const_planes samples, double lag, double offset);
    void fit_paths(const sighting& seen, size_t sweeps);
    double refine(const sighting& seen);
    void
    weigh(simd::const_planes samples, const sighting& seen, double lag, double offset);
    void weigh_all(simd::const_planes samples, const sighting& seen);
    bool is_simpler(const rival& a, const rival& b) const;
};

} // namespace gr::sparsetap::kernel
