// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/history.h"
#include "kernel/tuning/record_fit.h"
#include "packet_test.h"

#include <gnuradio/sparsetap/kernel/packet_estimator.h>

namespace gr::sparsetap::kernel {

/// From a sighting to the taps, the carrier offset and the noise of its packet.
class packet_fit
{
public:
    /// Offsets are multiples of `grid`.
    packet_fit(const preamble& known, int64_t grid);

    /// Samples on each side of a candidate's that `fit` may read.
    size_t reach() const;
    /// The offset will be no less than `earliest`. Returns nothing if no tap stays on.
    const packet* fit(const history& stream, const sighting& seen, int64_t earliest);
    /// What the last packet's taps leave of its rows.
    simd::const_planes residuals() const { return d_rows.view(); }

    /// Plans the transforms of `figures`, so that the stream never has to.
    void plan_figures() const;
    channel_figures figures(const packet& of) const;

private:
    const preamble& d_known;
    int64_t d_grid;
    record_fit d_fit;
    simd::plane_buffer d_rows;
    simd::float_buffer d_sizes;
    packet d_packet;

    void place_taps(const sighting& seen, int64_t earliest);
    void measure_noise();
};

} // namespace gr::sparsetap::kernel
