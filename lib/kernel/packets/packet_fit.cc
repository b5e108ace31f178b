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
      d_model(d_rows),
      d_unknown(known.size()),
      d_counts(known.size()),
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
bool packet_fit::place_taps(const sighting& seen, int64_t earliest)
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
    const auto lead = static_cast<int64_t>(d_known.lead());
    const int64_t centred = first - lead - (length - 1 - (last - first)) / 2;
    const int64_t offset =
        std::max(centred + d_grid / 2, earliest + d_grid - 1) / d_grid * d_grid;
    d_packet.offset = offset;
    d_packet.first_row = std::max(first - offset, lead);
    return strongest.start - lead + std::lround(d_known.width()) >= offset;
}

/// Finds the power of unknown data that the paths bring into each row, and returns the
/// most that it can be.
float packet_fit::measure_unknown(const sighting& seen)
{
    const auto count = static_cast<int64_t>(d_known.size());
    const int64_t first = static_cast<int64_t>(d_packet.offset) + d_packet.first_row;
    float* unknown = d_unknown.data();
    d_unknown.fill(0);
    float all = 0;
    for (const sighting::peak& each : seen.peaks) {
        const float power = std::norm(each.gain);
        const auto row = [&](int64_t sample) {
            return std::clamp<int64_t>(sample + each.start - first, 0, count);
        };
        all += power;
        auto gap = -static_cast<int64_t>(d_known.lead());
        for (const preamble::stretch& known : d_known.stretches()) {
            const int64_t end = row(static_cast<int64_t>(known.first));
            for (int64_t j = row(gap); j < end; j++)
                unknown[j] += power;
            gap = static_cast<int64_t>(known.first + known.count);
        }
    }
    return all;
}

/// A row counts if it has less unknown data than noise. The first guess of the noise
/// still holds such data, so rows drop out as the fit goes on, while enough are left.
void packet_fit::choose_rows(double noise)
{
    const float* unknown = d_unknown.data();
    const size_t count = d_known.size();
    const auto is_clean = [&](float power) { return power < noise; };
    const size_t clean = std::count_if(unknown, unknown + count, is_clean);
    if (!(noise < d_most_unknown) ||
        (std::isfinite(d_most_unknown) && clean < d_known.known() / 2))
        return;
    d_most_unknown = noise;
    std::transform(unknown, unknown + count, d_counts.data(), is_clean);
}

simd::const_planes packet_fit::model()
{
    simd::multiply(d_fit.estimate(), 1, d_counts.data(), d_known.size(), d_model.view());
    return d_model.view();
}

const packet*
packet_fit::fit(const history& stream, const sighting& seen, int64_t earliest)
{
    if (!place_taps(seen, earliest))
        return nullptr;
    d_most_unknown = INFINITY;
    choose_rows(std::min<double>(measure_unknown(seen), seen.noise));
    const size_t count = d_known.size();
    const auto length = static_cast<int64_t>(d_known.num_taps());
    const auto offset = static_cast<int64_t>(d_packet.offset);
    const int64_t first = offset + d_packet.first_row;
    const int64_t tap_0 = offset + static_cast<int64_t>(d_known.lead());
    const simd::planes rows = d_rows.view();

    // With its phase held in the middle of the rows, a better carrier leaves the taps be.
    const auto half = static_cast<int64_t>(count / 2);
    double carrier = seen.seen.offset;
    const auto read_rows = [&] {
        simd::derotate(stream.at(first), count, carrier, -half, rows);
        simd::multiply(rows, 1, d_counts.data(), count, rows);
    };
    read_rows();
    d_fit.load(d_known.samples() + (first - tap_0 - (length - 1)), rows);
    const auto turn = [&](int64_t samples) {
        return std::complex<float>(
            std::polar(1.0, 2 * M_PI * carrier * static_cast<double>(samples)));
    };
    const std::complex<float> to_middle = turn(first + half - seen.seen.start);
    for (const sighting::peak& each : seen.peaks)
        if (tap_0 <= each.start && each.start < tap_0 + length)
            d_fit.guess(each.start - tap_0, each.gain * to_middle);
    float left = INFINITY;
    for (size_t pass = 1;; pass++) {
        simd::multiply(rows, 1, d_counts.data(), count, rows);
        carrier += remaining_offset(d_known, rows, model());
        read_rows();
        d_fit.replace(rows);
        d_fit.update();
        const float before = std::exchange(left, simd::energy(d_fit.residuals(), count));
        if (!(left < before / 2) || pass == most_updates)
            break;
        choose_rows(left / std::max(d_fit.rows() - d_fit.fitted(), 1.0));
    }
    const double power = simd::energy(model(), count) / d_fit.rows();
    if (!(power > 0))
        return nullptr;

    const std::complex<float> to_offset = turn(offset - first - half);
    for (int64_t k = 0; k < length; k++)
        d_packet.taps[k] = d_fit.tap(k) * to_offset / d_known.rms();
    d_packet.carrier_offset = carrier;
    measure_noise(power);
    simd::rotate(to_offset, rows, count, rows);
    simd::merge(rows, 1, count, as_floats(d_packet.rows.data()));
    simd::rotate(to_offset, d_fit.residuals(), count, rows);
    return &d_packet;
}

/// In the later half of the rows, which the traffic before the packet cannot reach. The
/// rows that it does reach are then left out of the figures.
void packet_fit::measure_noise(double power)
{
    const size_t count = d_known.size();
    const size_t half = d_known.parts()[preamble::num_parts / 2].first;
    const double rows = d_fit.rows();
    const double level =
        noise_level(d_fit.residuals() + half, count - half, d_sizes.data());
    const double least = 1e-13 * power; // which single precision leaves
    d_packet.noise_power =
        std::max(level * level / std::max(1 - d_fit.fitted() / rows, 0.5), least);
    d_packet.snr_db = 10 * std::log10(power / d_packet.noise_power);

    const size_t spoilt = loud_start(
        d_fit.residuals(), half, static_cast<float>(2 * std::sqrt(d_packet.noise_power)));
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
                samples.input.view() + (samples.lead() + d_known.lead() - of.first_row));

    channel_view view;
    view.taps.assign(of.taps.begin(), of.taps.end());
    view.samples.push_back(std::move(samples));
    channel_figures found = view.figures();
    view.add_response(found);
    return found;
}

} // namespace gr::sparsetap::kernel
