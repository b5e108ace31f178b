// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "gain_steps.h"

#include <gnuradio/sparsetap/log_file.h>

#include <functional>

namespace gr::sparsetap::logs {

/// Puts a log's snapshots on one time line, and takes out what the radios have added.
class link_course
{
public:
    explicit link_course(const log_header& header) : d_header(header) {}

    /// Throws std::invalid_argument if no stream can have it.
    void add(uint64_t record, const log_snapshot& snapshot);
    /// Works out the phases. Across a break of the carrier's, that needs the taps.
    void finish(const std::function<void(uint64_t, log_snapshot&)>& read);

    std::vector<log_moment> moments;
    std::vector<link_event> events;
    uint64_t steps_back = 0;
    gain_steps gains;

private:
    struct carrier {
        double offset;
        double phase;
        bool is_broken; ///< since the snapshot before
    };

    log_header d_header;
    log_entry d_last;
    std::vector<carrier> d_carriers;
    int64_t d_settled_at = 0; ///< the sample from which on the taps have learnt again

    log_moment moment_after(const log_entry& entry) const;
    bool take_events(const log_entry& entry);
};

} // namespace gr::sparsetap::logs
