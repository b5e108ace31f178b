// SPDX-License-Identifier: GPL-3.0-or-later
// The search over delay and Doppler. Its work is counted here, not timed.
#include "check.h"

#include "kernel/alignment/search_schedule.h"
#include "kernel/offsets/search_pace.h"
#include "scene.h"

#include <gnuradio/sparsetap/kernel/lag_finder.h>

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

constexpr size_t block = 4096;
constexpr size_t longest_record = 131072;

/// The samples that are reviewed while each of `lags` holds for two long records.
size_t reviewed_in(size_t lags)
{
    kernel::search_schedule schedule(block, longest_record, true);
    size_t reviewed = 0;
    for (size_t now = 0; now < lags * 2 * longest_record; now += block) {
        if (now % (2 * longest_record) == 0)
            schedule.found(true, false);
        schedule.advance();
        if (const size_t samples = schedule.samples_to_review()) {
            schedule.reviewed(samples);
            reviewed += samples;
        }
    }
    return reviewed;
}

QA_TEST(searches, two_lags_are_reviewed_in_full_and_endless_ones_rarely)
{
    constexpr size_t in_full = (4 + 8 + 16 + 32) * block;
    CPPUNIT_ASSERT_EQUAL(2 * in_full, reviewed_in(2));
    CPPUNIT_ASSERT_DOUBLES_EQUAL(
        1.0 / 16, reviewed_in(1000) / (2000.0 * longest_record), 0.003);
}

QA_TEST(searches, long_rounds_are_rare_while_scouts_look_for_a_slip)
{
    const auto long_rounds = [](bool has_scouts) {
        kernel::search_schedule schedule(block, longest_record, has_scouts);
        schedule.found(true, false);
        schedule.watch({ 1000, 0, 1 });
        schedule.watch({ 10, 0, 1 });
        size_t rounds = 0;
        for (size_t now = 0; now < 1000000; now += block)
            rounds += schedule.advance() == longest_record;
        return rounds;
    };
    CPPUNIT_ASSERT_EQUAL(size_t{ 2 }, long_rounds(true));
    CPPUNIT_ASSERT_EQUAL(size_t{ 5 }, long_rounds(false));
}

/// Long records take transforms whose bins are out of order.
QA_TEST(searches, any_offset_is_found_with_its_lag_at_any_length)
{
    constexpr size_t lag = 150;
    std::mt19937 random(4);
    for (const size_t count : { 1000, 5000, 40000 }) {
        kernel::lag_finder<complex> finder(32, 400, count);
        const auto input = gaussian<complex>(random, count + lag);
        for (const double offset : { 0.0, 0.3 / count, -0.0071, 0.26, -0.49 }) {
            auto desired = gaussian<complex>(random, count, 0.5F);
            for (size_t n = 0; n < count; n++)
                desired[n] += input[n] * complex(std::polar(1.0, 2 * M_PI * offset * n));
            const auto found = finder.find(&input[lag], desired.data(), count);
            CPPUNIT_ASSERT_EQUAL(int64_t{ lag }, found ? found->lag : 0);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(offset, finder.carrier_offset(), 0.1 / count);
        }
    }
}

} // namespace
} // namespace gr::sparsetap::qa
