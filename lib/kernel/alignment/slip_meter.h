// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lag_search.h"

namespace gr::sparsetap::kernel {

/// What the clocks may have added to the lag, beyond what the taps have followed.
struct drift {
    double expected = 0;
    double error = 0; ///< at most

    void operator+=(const drift& more)
    {
        expected += more.expected;
        error += more.error;
    }
};

/// Remembers where the paths lie on the taps, and tells from each new look whether they
/// have all jumped. Fading changes their gains but not their places, so it compares the
/// fourth roots of their powers, in which the weak paths count too.
class slip_meter
{
public:
    explicit slip_meter(int64_t num_taps);

    /// The taps were placed anew, with the first at this lag of the look.
    void restart(const sighting& seen, double tap_zero);
    /// A block has passed.
    void allow(const drift& more);
    /// The change of the lag that no drift explains. The taps must then follow it.
    std::optional<double> measure(const sighting& seen);
    /// Whether the last look has shown a slip that the next has to confirm.
    bool is_in_doubt() const { return d_is_in_doubt; }
    /// How far the paths had drifted over the taps by the last look, roughly.
    double slid() const { return d_slid; }

private:
    /// The fourth roots of a look's powers.
    struct outline {
        std::vector<float> values;
        int64_t first = 0; ///< the lag of the first

        void read(const sighting& seen, int64_t first_lag);
    };
    struct fit {
        double place = 0; ///< the lag of the memory's first value
        double overlap = 0;
        double misfit = 1; ///< 1 less the squared cosine
    };

    std::vector<float> d_powers; ///< the highest lately, of looks with a sum of 1
    std::vector<float> d_memory; ///< as an outline
    int d_looks = 0;
    float d_blocks = 0; ///< since the last of them
    bool d_is_in_doubt = false;
    double d_first_tap = 0; ///< of the memory
    drift d_drift;
    double d_slid = 0;
    double d_usual_misfit = 0;
    outline d_seen;

    /// The last look may hold half of a slip, so it waits for one on later samples.
    struct waiting_look {
        std::vector<float> powers;
        bool exists = false;
        int64_t end = 0;
        double first_tap = 0;
        double misfit = 0;
        drift since;
    } d_waiting;

    int64_t length() const { return static_cast<int64_t>(d_memory.size()); }
    double overlap_at(int64_t place) const;
    fit climb(int64_t place, int64_t least, int64_t most) const;
    std::pair<fit, fit> fit_around_peak(const sighting& seen, double least, double most);
    void hold(const fit& found, double first_tap);
    void learn();
};

} // namespace gr::sparsetap::kernel
