// SPDX-License-Identifier: GPL-3.0-or-later
// The searches' work is bounded. It is counted here, not timed.
#include "check.h"

#include "kernel/offsets/search_pace.h"

namespace gr::sparsetap::qa {
namespace {

constexpr size_t record = 16384;

/// The rounds that begin in 1,000 records.
size_t rounds_of(size_t points, bool is_woken)
{
    kernel::search_pace pace(record);
    size_t rounds = 0;
    for (size_t i = 0; i < 1000; i++) {
        const bool looks = pace.allows_round();
        pace.advance(record);
        if (looks) {
            rounds++;
            pace.spend(points);
            pace.rest();
        }
        if (is_woken)
            pace.wake();
    }
    return rounds;
}

QA_TEST(searches, rounds_in_vain_grow_rare)
{
    CPPUNIT_ASSERT_DOUBLES_EQUAL(1000.0 / 16, rounds_of(13 * record, false), 4);
}

QA_TEST(searches, no_stream_gets_more_rounds_than_it_pays_for)
{
    for (const size_t per_sample : { 13, 300 })
        CPPUNIT_ASSERT_DOUBLES_EQUAL(
            (2.0 * 1000 + 160) / per_sample, rounds_of(per_sample * record, true), 1.5);
}

} // namespace
} // namespace gr::sparsetap::qa
