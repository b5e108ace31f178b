// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "heap_use.h"
#include "kernel/modem/decision_feedback.h"
#include "modem_scene.h"

namespace gr::sparsetap::qa {
namespace {

template <class Size>
std::vector<complex> equalised(const modem_scene& data, const Size& next_size)
{
    kernel::packet_equalizer_cc equalizer(data.config);
    std::vector<complex> soft;
    const kernel::packet_equalizer_cc::receivers keep{ [&](const equalized_packet& done) {
        soft.insert(soft.end(), done.symbols.begin(), done.symbols.end());
    } };
    for (size_t at = 0; at < data.received.size();) {
        const size_t count = std::min<size_t>(next_size(), data.received.size() - at);
        equalizer.process(&data.received[at], count, keep);
        at += count;
    }
    equalizer.finish(keep);
    return soft;
}

} // namespace

QA_TEST(equalizer, call_sizes_change_no_symbol)
{
    for (const size_t first_known : { 0, 200 }) {
        const modem_scene data(32, 2, 600, 8, first_known);
        const std::vector<complex> whole = equalised(data, [] { return SIZE_MAX; });
        CPPUNIT_ASSERT_EQUAL(data.symbols.size(), whole.size());
        CPPUNIT_ASSERT(distance(whole, data.symbols) < 0.2 * std::sqrt(whole.size()));
        std::mt19937 random(3);
        for (const size_t most : { 1, 70, 9000 })
            CPPUNIT_ASSERT(whole == equalised(data, [&] { return 1 + random() % most; }));
    }
}

QA_TEST(equalizer, no_packet_allocates)
{
    modem_scene data(48, 4, 500, 6, 100);
    data.received[5000] = NAN;
    kernel::packet_equalizer_cc equalizer(data.config);
    // The interpolator's table is made at its first use.
    equalised(data, [] { return SIZE_MAX; });
    const kernel::packet_equalizer_cc::receivers nobody;
    const heap_use used = heap_use::of([&] {
        equalizer.process(data.received.data(), data.received.size(), nobody);
        equalizer.finish(nobody);
    });
    CPPUNIT_ASSERT_EQUAL(size_t{ 0 }, used.calls);
    CPPUNIT_ASSERT_EQUAL(uint64_t{ 6 }, equalizer.packets());
}

/// A response that cancels one frequency would defeat a linear equaliser.
QA_TEST(equalizer, feedback_gives_the_symbols_of_a_channel_without_noise)
{
    constexpr size_t spread = 3, count = 20;
    const std::vector<complex> response{ { 0, 1 },    { 0.3F, 0 }, { 0, 1 },
                                         { 0.3F, 0 }, 0,           0 };
    kernel::decision_feedback feedback(2, spread, count);
    std::mt19937 random(4);
    const std::vector<complex> sent = gaussian<complex>(random, spread + count, 1);
    simd::plane_buffer shape(response.size(), true);
    simd::plane_buffer heard(feedback.rows(spread, count) + response.size(), true);
    simd::split(
        reinterpret_cast<const float*>(response.data()), response.size(), shape.view());
    for (size_t k = 0; k < sent.size(); k++)
        simd::add_scaled(sent[k], shape.view(), response.size(), heard.view() + 2 * k);

    feedback.prepare(shape.view(), spread, heard.view(), count, 1e-6F);
    for (size_t k = 0; k < count; k++) {
        CPPUNIT_ASSERT(std::abs(feedback.next() - sent[k]) < 1e-3);
        feedback.feed_back(sent[k]);
    }
}

} // namespace gr::sparsetap::qa
