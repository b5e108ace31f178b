// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_course.h"

#include "log_format.h"

#include <boost/math/statistics/linear_regression.hpp>

#include <algorithm>
#include <utility>

namespace gr::sparsetap::logs {
namespace {

/// In filter lengths. An estimator that starts again has learnt the channel by then.
constexpr int64_t settling_lengths = 4;

/// By how much the strongest tap that both have has turned. The carrier is that path's.
double turn_between(const log_snapshot& before,
                    const log_snapshot& now,
                    int64_t shift,
                    const log_header& header)
{
    std::complex<double> strongest;
    const int64_t length = header.num_taps;
    for (int64_t first = 0; first < header.num_inputs * length; first += length) {
        for (int64_t k = std::max<int64_t>(-shift, 0);
             k < length - std::max<int64_t>(shift, 0);
             k++) {
            const auto product =
                std::complex<double>(now.taps[first + k]) *
                std::conj(std::complex<double>(before.taps[first + k + shift]));
            strongest = std::norm(product) > std::norm(strongest) ? product : strongest;
        }
    }
    return std::arg(strongest);
}

/// By the straight line that fits the phases best.
double phase_at_start(const log_moment* moments, size_t count)
{
    std::vector<double> times, phases;
    for (size_t i = 0; i < count; i++) {
        times.push_back(static_cast<double>(moments[i].sample - moments[0].sample));
        phases.push_back(moments[i].phase);
    }
    return boost::math::statistics::simple_ordinary_least_squares(times, phases).first;
}

bool is_same(const link_event& a, const link_event& b)
{
    return a.cause == b.cause && a.sample == b.sample && a.offset == b.offset;
}

} // namespace

void link_course::add(uint64_t record, const log_snapshot& snapshot)
{
    const log_entry& entry = snapshot.entry;
    const bool goes_back = !moments.empty() && entry.offset <= d_last.offset;
    steps_back += goes_back;
    moments.push_back(moments.empty() ? log_moment{ 0,
                                                    static_cast<int64_t>(entry.offset),
                                                    entry.delay - entry.radio_delay }
                                      : moment_after(entry));
    moments.back().record = record;
    moments.back().gain = gains.factor_in(snapshot, moments.back().sample);
    const bool has_moved = take_events(entry);
    moments.back().is_aligned = moments.back().sample >= d_settled_at;
    d_carriers.push_back(
        { entry.carrier_offset, entry.carrier_phase, has_moved || goes_back });
    d_last = entry;
}

log_moment link_course::moment_after(const log_entry& entry) const
{
    const log_moment& last = moments.back();
    auto elapsed = static_cast<int64_t>(entry.offset - d_last.offset);
    if (elapsed <= 0)
        elapsed = moments.size() > 1 ? last.sample - moments.end()[-2].sample : 1;
    int64_t shift = entry.delay - entry.radio_delay - (d_last.delay - d_last.radio_delay);
    // Version 1 has the clocks' share of the delay only as their offset.
    const double drift = entry.clock_offset * static_cast<double>(elapsed);
    if (d_header.version == 1 && drift != 0 &&
        std::abs(static_cast<double>(shift) - drift) < 1.5)
        shift = 0;

    constexpr int64_t far = 2 * farthest_sample;
    if (last.sample + elapsed > far || std::abs(last.lag + shift) > far)
        throw std::invalid_argument("has offsets or delays that no stream can have");
    return { 0, last.sample + elapsed, last.lag + shift };
}

/// Each snapshot repeats the last few. Returns whether a new one has moved the taps.
bool link_course::take_events(const log_entry& entry)
{
    bool has_moved = false;
    for (const link_event& event : entry.events) {
        if (event.cause == link_cause::none ||
            std::any_of(d_last.events.begin(), d_last.events.end(), [&](const auto& old) {
                return is_same(old, event);
            }))
            continue;
        events.push_back(event);
        if (!event.moves_taps())
            continue;
        has_moved = true;
        const int64_t at =
            moments.back().sample + event.offset - static_cast<int64_t>(entry.offset);
        for (auto each = moments.rbegin();
             each != moments.rend() && each->sample > at - event.unaligned;
             ++each)
            each->is_aligned = false;
        d_settled_at = at + settling_lengths * d_header.num_taps;
    }
    return has_moved;
}

void link_course::finish(const std::function<void(uint64_t, log_snapshot&)>& read)
{
    const auto is_aligned = [](const log_moment& each) { return each.is_aligned; };
    if (!moments.empty() && std::none_of(moments.begin(), moments.end(), is_aligned))
        moments.back().is_aligned = true;
    if (const size_t known = gains.unknown_at_first(); known < moments.size())
        for (size_t i = 0; i < known; i++)
            moments[i].gain = moments[known].gain;
    if (d_header.per_packet || !d_header.complex)
        return;

    std::array<log_snapshot, 2> taps;
    size_t last =
        std::find_if(moments.begin(), moments.end(), is_aligned) - moments.begin();
    const size_t first = last;
    size_t unbroken = first + 1;
    bool is_broken = false;
    for (size_t i = last + 1; i < moments.size(); i++) {
        const carrier& before = d_carriers[last];
        const carrier& now = d_carriers[i];
        is_broken |= now.is_broken;
        if (!moments[i].is_aligned)
            continue;
        const double expected =
            M_PI * (before.offset + now.offset) *
            static_cast<double>(moments[i].sample - moments[last].sample);
        unbroken += unbroken == i && !is_broken;
        double turn = now.phase - before.phase;
        if (std::exchange(is_broken, false) || std::isnan(turn)) {
            turn = 0;
            if (expected != 0) {
                read(moments[last].record, taps[0]);
                read(moments[i].record, taps[1]);
                turn = turn_between(
                    taps[0], taps[1], moments[i].lag - moments[last].lag, d_header);
            }
        }
        moments[i].phase =
            moments[last].phase + expected + std::remainder(turn - expected, 2 * M_PI);
        last = i;
    }
    // While a tracker pulls in, its phase gains a constant that the radios never had.
    if (unbroken > first + 1) {
        const double start = phase_at_start(&moments[first], unbroken - first);
        for (log_moment& each : moments)
            each.phase -= start;
    }
}

} // namespace gr::sparsetap::logs
