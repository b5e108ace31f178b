// SPDX-License-Identifier: GPL-3.0-or-later
#include "pdu_snapshot.h"

#include "event_dict.h"
#include "pdu_fields.h"

namespace gr::sparsetap {
namespace {

std::vector<std::complex<float>> taps_from(const pmt::pmt_t& data)
{
    if (pmt::is_c32vector(data))
        return pmt::c32vector_elements(data);
    if (!pmt::is_f32vector(data))
        throw std::invalid_argument("its data is not a vector of floats");
    const std::vector<float> real = pmt::f32vector_elements(data);
    return { real.begin(), real.end() };
}

std::vector<path> paths_from(const pmt::pmt_t& list, int64_t delay)
{
    std::vector<path> paths;
    if (!pmt::is_vector(list) && !pmt::is_null(list))
        throw std::invalid_argument("paths is not a vector");
    for (size_t i = 0; pmt::is_vector(list) && i < pmt::length(list); i++) {
        const pdu_fields each(pmt::vector_ref(list, i));
        paths.push_back({ each.number("delay") - static_cast<double>(delay),
                          each.number("gain_db"),
                          each.number("phase", 0),
                          each.number("doppler", 0),
                          each.whole("input", 0) });
        if (!std::isfinite(paths.back().delay + paths.back().gain_db))
            throw std::invalid_argument("a path lacks its delay or its gain_db");
    }
    return paths;
}

recent_events events_from(const pmt::pmt_t& list)
{
    recent_events events{};
    if (pmt::is_null(list))
        return events;
    if (!pmt::is_vector(list) || pmt::length(list) > events.size())
        throw std::invalid_argument("events is not a vector of up to 4 dicts");
    for (size_t i = 0; i < pmt::length(list); i++)
        events[i] = event_from(pmt::vector_ref(list, i));
    return events;
}

} // namespace

log_snapshot snapshot_from(const pmt::pmt_t& pdu, log_header& header)
{
    if (!pmt::is_pair(pdu))
        throw std::invalid_argument("it is not a PDU");
    const pdu_fields fields(pmt::car(pdu));
    const int64_t delay = fields.whole("delay", 0);
    log_snapshot found{ {},
                        taps_from(pmt::cdr(pdu)),
                        paths_from(fields.value("paths"), delay) };
    header.num_inputs = fields.whole("num_inputs", 1);
    kernel::check_count("num_inputs", header.num_inputs, 1, kernel::max_inputs);
    header.num_taps = static_cast<int64_t>(found.taps.size()) / header.num_inputs;
    header.complex = pmt::is_c32vector(pmt::cdr(pdu));
    header.per_packet = fields.has("snr_db");

    log_entry& entry = found.entry;
    entry.offset = fields.whole("offset", NAN);
    entry.figures_offset =
        fields.whole("figures_offset", static_cast<double>(entry.offset));
    entry.repeated = entry.figures_offset != entry.offset;
    const int64_t to_add = fields.whole("bulk_delay", 0);
    entry.bulk_delay = to_add + fields.whole("aligned_delay", 0);
    entry.delay = to_add + delay;
    entry.radio_delay = fields.whole("radio_delay", 0);
    entry.path_slide = fields.number("path_slide", 0);
    entry.events = events_from(fields.value("events"));
    entry.band = { fields.number("band_low"), fields.number("band_high") };
    entry.rx_gain = logs::checked_gain(fields.number("rx_gain"));
    entry.carrier_phase = fields.number("carrier_phase");
    entry.carrier_offset = fields.number("carrier_offset", 0);
    entry.clock_offset = fields.number("clock_offset");
    entry.cancellation_db = fields.number("cancellation_db");
    entry.noise_power = fields.number("noise_power");
    entry.snr_db = fields.number("snr_db");
    entry.mean_delay = fields.number("mean_delay") + static_cast<double>(to_add);
    entry.delay_spread = fields.number("delay_spread");
    entry.delay_resolution = fields.number("delay_resolution");
    entry.noise_floor_db = fields.number("noise_floor_db");
    entry.distortion_db = fields.number("distortion_db");
    const pmt::pmt_t dc_offset = fields.value("dc_offset");
    entry.dc_offset = pmt::is_complex(dc_offset) ? pmt::to_complex(dc_offset)
                                                 : fields.number("dc_offset", 0);
    const pdu_fields warnings(fields.value("warnings"));
    for (const auto& [cause, text] : warnings.all())
        entry.warnings |= logs::warning_bit(cause);
    return found;
}

} // namespace gr::sparsetap
