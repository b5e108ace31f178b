// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_fit.h"

#include "carrier.h"
#include "kernel/paths/channel_view.h"
#include "loud_start.h"
#include "simd/derotate.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// Each improves the carrier and the noise for the next. Two are usual.
constexpr size_t most_updates = 8;
/// Weaker peaks, against the first, do not move the taps.
constexpr float least_placed_peak = 0.05F;

} // namespace

packet_fit::packet_fit(const preamble& known, int64_t grid)
    : d_known(known),
      d_grid(grid),
      d_fit(known.num_taps(), known.size()),
      d_rows(known.size(), true),
      d_sizes(known.size())
{
    d_packet.taps.resize(known.num_taps());
    d_packet.rows.resize(known.size());
}

size_t packet_fit::reach() const
{
    return 2 * d_known.num_taps() + static_cast<size_t>(2 * d_known.width());
}

/// The taps are centred on the paths. The rows end where the data on the first begins.
void packet_fit::place_taps(const sighting& seen, int64_t earliest)
{
    const auto length = static_cast<int64_t>(d_known.num_taps());
    const auto& strongest = seen.peaks[0];
    int64_t first = strongest.start;
    int64_t last = first;
    d_packet.overflows_taps = false;
    for (const sighting::peak& each : seen.peaks) {
        if (std::abs(each.gain) < least_placed_peak * std::abs(strongest.gain))
            continue;
        if (std::max(last, each.start) - std::min(first, each.start) >= length) {
            d_packet.overflows_taps |= each.is_certain;
            continue;
        }
        first = std::min(first, each.start);
        last = std::max(last, each.start);
    }
    const int64_t centred = first - (length - 1 - (last - first)) / 2;
    const int64_t offset =
        std::max(centred + d_grid / 2, earliest + d_grid - 1) / d_grid * d_grid;
    d_packet.offset = offset;
    d_packet.first_row = std::max<int64_t>(first - offset, 0);
}

const packet*
packet_fit::fit(const history& stream, const sighting& seen, int64_t earliest)
{
    place_taps(seen, earliest);
    const size_t count = d_known.size();
    const auto length = static_cast<int64_t>(d_known.num_taps());
    const auto offset = static_cast<int64_t>(d_packet.offset);
    const int64_t first = offset + d_packet.first_row;
    const simd::planes rows = d_rows.view();

    // With its phase held in the middle of the rows, a better carrier leaves the taps be.
    const auto half = static_cast<int64_t>(count / 2);
    double carrier = seen.seen.offset;
    simd::derotate(stream.at(first), count, carrier, -half, rows);
    d_fit.load(d_known.samples() + (d_packet.first_row - (length - 1)), rows);
    const auto turn = [&](int64_t samples) {
        return std::complex<float>(
            std::polar(1.0, 2 * M_PI * carrier * static_cast<double>(samples)));
    };
    const std::complex<float> to_middle = turn(first + half - seen.seen.start);
    for (const sighting::peak& each : seen.peaks)
        if (offset <= each.start && each.start < offset + length)
            d_fit.guess(each.start - offset, each.gain * to_middle);
    float left = INFINITY;
    for (size_t pass = 0; pass < most_updates; pass++) {
        carrier += remaining_offset(rows, d_fit.estimate(), count);
        simd::derotate(stream.at(first), count, carrier, -half, rows);
        d_fit.replace(rows);
        d_fit.update();
        const float before = std::exchange(left, simd::energy(d_fit.residuals(), count));
        if (!(left < before / 2))
            break;
    }
    if (!(simd::energy(d_fit.estimate(), count) > 0))
        return nullptr;

    const std::complex<float> to_offset = turn(offset - first - half);
    for (int64_t k = 0; k < length; k++)
        d_packet.taps[k] = d_fit.tap(k) * to_offset / d_known.rms();
    d_packet.carrier_offset = carrier;
    measure_noise();
    simd::rotate(to_offset, rows, count, rows);
    simd::merge(rows, 1, count, as_floats(d_packet.rows.data()));
    simd::rotate(to_offset, d_fit.residuals(), count, rows);
    return &d_packet;
}

/// In the later half of the rows, which the traffic before the packet cannot reach. The
/// rows that it does reach are then left out of the figures.
void packet_fit::measure_noise()
{
    const size_t count = d_known.size();
    const auto rows = static_cast<double>(count);
    const double level =
        noise_level(d_fit.residuals() + count / 2, count - count / 2, d_sizes.data());
    const double power = simd::energy(d_fit.estimate(), count) / rows;
    const double least = 1e-13 * power; // which single precision leaves
    d_packet.noise_power =
        std::max(level * level / std::max(1 - d_fit.fitted() / rows, 0.5), least);
    d_packet.snr_db = 10 * std::log10(power / d_packet.noise_power);

    const size_t spoilt =
        loud_start(d_fit.residuals(),
                   count / 2,
                   static_cast<float>(2 * std::sqrt(d_packet.noise_power)));
    simd::zero(d_rows.view(), spoilt);
    const double left = simd::energy(d_fit.residuals() + spoilt, count - spoilt);
    d_packet.cancellation_db = 10 * std::log10(simd::energy(d_rows.view(), count) /
                                               std::max(left, least * rows));
}

void packet_fit::plan_figures() const
{
    channel_view::plan({ d_known.num_taps(), true, input_kind::stream });
}

channel_figures packet_fit::figures(const packet& of) const
{
    const size_t count = d_known.size();
    excerpt samples(count, d_known.num_taps(), true);
    samples.age = 0;
    simd::split(
        as_floats(of.rows.data()), count, samples.desired.view() + samples.lead());
    for (size_t j = 0; j < count; j++)
        samples.usable[samples.lead() + j] = of.rows[j] != 0.0F ? 1 : 0;
    simd::scale(d_known.rms(),
                d_known.samples(),
                count,
                samples.input.view() + (samples.lead() - of.first_row));

    channel_view view;
    view.taps.assign(of.taps.begin(), of.taps.end());
    view.samples.push_back(std::move(samples));
    channel_figures found = view.figures();
    found.frequency_response = view.frequency_response();
    return found;
}

} // namespace gr::sparsetap::kernel
