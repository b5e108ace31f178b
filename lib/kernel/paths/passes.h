// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream_record.h"

namespace gr::sparsetap::kernel {

struct row_range {
    size_t first = 0;
    size_t count = 0;
};

/// The longest run of rows that hear a single burst, and a single sweep if the input is a
/// chirp. Within it, a carrier offset that was not found cannot break the phase.
row_range longest_pass(const excerpt& samples);

excerpt part_of(const excerpt& samples, row_range rows);

} // namespace gr::sparsetap::kernel
