// SPDX-License-Identifier: GPL-3.0-or-later
#include "taps_pdu.h"

#include "event_dict.h"
#include "make_dict.h"

#include <utility>

namespace gr::sparsetap {
namespace {

constexpr int time_per_work = 10;
/// Lets a short run, such as a test, have fresh paths in every PDU.
constexpr std::chrono::seconds credit{ 2 };

pmt::pmt_t to_pmt(const std::vector<float>& taps)
{
    return pmt::init_f32vector(taps.size(), taps);
}

pmt::pmt_t to_pmt(const std::vector<std::complex<float>>& taps)
{
    return pmt::init_c32vector(taps.size(), taps);
}

pmt::pmt_t to_pmt(const std::vector<path>& paths)
{
    auto list = pmt::make_vector(paths.size(), pmt::PMT_NIL);
    for (size_t i = 0; i < paths.size(); i++)
        pmt::vector_set(list,
                        i,
                        make_dict({ { "delay", pmt::from_double(paths[i].delay) },
                                    { "gain_db", pmt::from_double(paths[i].gain_db) },
                                    { "phase", pmt::from_double(paths[i].phase) },
                                    { "doppler", pmt::from_double(paths[i].doppler) },
                                    { "input", pmt::from_long(paths[i].input) } }));
    return list;
}

pmt::pmt_t to_pmt(const recent_events& events)
{
    const auto* first = std::find_if(events.begin(), events.end(), [](const auto& each) {
        return each.cause != link_cause::none;
    });
    auto list = pmt::make_vector(events.end() - first, pmt::PMT_NIL);
    for (size_t i = 0; i < pmt::length(list); i++)
        pmt::vector_set(list, i, to_dict(first[i]));
    return list;
}

/// As UTF-8, since a symbol is never freed and these sentences hold changing numbers.
pmt::pmt_t to_pmt(const std::vector<warning>& warnings)
{
    auto by_cause = pmt::make_dict();
    for (auto each = warnings.rbegin(); each != warnings.rend(); ++each)
        by_cause = pmt::dict_add(
            by_cause,
            pmt::intern(each->cause),
            pmt::init_u8vector(each->text.size(),
                               reinterpret_cast<const uint8_t*>(each->text.data())));
    return by_cause;
}

} // namespace

template <class T>
pmt::pmt_t taps_pdus<T>::make(const kernel::controls<T>& estimator,
                              uint64_t offset,
                              std::optional<stream_timing> timing)
{
    const auto take = [&](bool with_figures) {
        return estimator.take_snapshot(with_figures, with_figures && timing);
    };
    return make(take, estimator.num_inputs(), offset, timing);
}

template <class T>
pmt::pmt_t taps_pdus<T>::make(const std::function<snapshot<T>(bool)>& take,
                              size_t num_inputs,
                              uint64_t offset,
                              std::optional<stream_timing> timing)
{
    const auto start = clock::now();
    // Paths from before the taps have moved would be shown at a wrong delay.
    const link_event last = timing ? timing->events.back() : link_event();
    const bool is_outdated =
        last.moves_taps() && static_cast<uint64_t>(last.offset) >= d_channel_offset;
    const bool affordable = d_paid_until < start + credit || is_outdated;
    snapshot<T> now = take(affordable);
    if (affordable) {
        d_channel = std::move(now.channel);
        d_paths = to_pmt(d_channel.paths);
        d_warnings = std::move(now.warnings);
        d_channel_taps = now.taps;
        d_channel_offset = offset;
        d_channel_aligned_delay = timing ? timing->aligned_delay : 0;
        d_paid_until =
            std::max(d_paid_until, start) + time_per_work * (clock::now() - start);
    }

    // The clocks move the delay between two sets of paths.
    if (timing && timing->aligned_delay != d_channel_aligned_delay) {
        const auto moved = static_cast<double>(
            timing->aligned_delay -
            std::exchange(d_channel_aligned_delay, timing->aligned_delay));
        for (path& each : d_channel.paths)
            each.delay += moved;
        d_channel.mean_delay += moved;
        d_paths = to_pmt(d_channel.paths);
    }

    const readouts& status = now.status;
    const auto dc_offset = std::is_floating_point_v<T>
                               ? pmt::from_double(status.dc_offset.real())
                               : pmt::from_complex(status.dc_offset);
    auto metadata = make_dict({
        { "offset", pmt::from_uint64(offset) },
        { "noise_power", pmt::from_double(status.noise_power) },
        { "cancellation_db", pmt::from_double(status.cancellation_db) },
        { "active_taps", pmt::from_long(status.active_taps) },
        { "dc_offset", dc_offset },
        { "carrier_offset", pmt::from_double(status.carrier_offset) },
        { "bad_samples", pmt::from_uint64(status.bad_samples) },
        { "paths", d_paths },
    });
    if (timing)
        metadata = make_dict(
            {
                { "delay", pmt::from_long(timing->delay + timing->aligned_delay) },
                { "aligned_delay", pmt::from_long(timing->aligned_delay) },
                { "track_carrier", pmt::from_bool(timing->track_carrier) },
                { "bulk_delay", pmt::from_long(timing->bulk_delay) },
                { "clock_offset", pmt::from_double(timing->clock_offset) },
                { "radio_delay", pmt::from_long(timing->radio_delay()) },
                { "path_slide", pmt::from_double(timing->slide) },
                { "events", to_pmt(timing->events) },
                { "carrier_phase", pmt::from_double(status.carrier_phase) },
                { "rx_gain", pmt::from_double(timing->rx_gain) },
                { "band_low", pmt::from_double(d_channel.band.low) },
                { "band_high", pmt::from_double(d_channel.band.high) },
                { "figures_offset", pmt::from_uint64(d_channel_offset) },
                { "mean_delay", pmt::from_double(d_channel.mean_delay) },
                { "delay_spread", pmt::from_double(d_channel.delay_spread) },
                { "delay_resolution", pmt::from_double(d_channel.delay_resolution) },
                { "noise_floor_db", pmt::from_double(d_channel.noise_floor_db) },
                { "distortion_db", pmt::from_double(d_channel.distortion_db) },
                { "num_inputs", pmt::from_long(static_cast<long>(num_inputs)) },
                { "frequency_response", to_pmt(d_channel.frequency_response) },
                { "warnings", to_pmt(d_warnings) },
            },
            metadata);
    if (timing && !affordable)
        metadata = make_dict({ { "figures_taps", to_pmt(d_channel_taps) } }, metadata);
    return pmt::cons(metadata, to_pmt(now.taps));
}

template class taps_pdus<float>;
template class taps_pdus<std::complex<float>>;

} // namespace gr::sparsetap
