// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/log_file.h>

#include <deque>

namespace gr::sparsetap::logs {

/// Says which of the announced gains each snapshot's taps have. A command overtakes the
/// samples that are in the buffers, so a step counts from where the taps' level shows it.
class gain_steps
{
public:
    /// For each snapshot in turn. It is 1 while no gain is known.
    double factor_in(const log_snapshot& snapshot, int64_t sample);
    /// The snapshots before the first that has a gain.
    size_t unknown_at_first() const { return d_unknown; }

private:
    struct step {
        double gain;
        int64_t sample;
    };

    size_t d_unknown = 0;
    double d_gain = NAN;
    std::deque<step> d_awaited;
    /// In dB and without the gain, of the last snapshot before which none was awaited.
    double d_level = 0;
};

} // namespace gr::sparsetap::logs
