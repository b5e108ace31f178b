// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_decoder.h"

#include "kernel/make_pipeline.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// Symbols per step. A longer response gets as many as it lasts, since its lag is that
/// long.
constexpr size_t least_step = 16;
/// Of the noise, how much the ends of the response that are left out may add.
constexpr float neglected = 0.1F;
/// Against the signal. With less, the factor would be lost to rounding.
constexpr double least_noise = 1e-5;
/// Rows over which the noise is averaged, and symbols over which the decisions are
/// judged.
constexpr double noise_memory = 128;
constexpr float judged_symbols = 64;
/// Known symbols that tell a turn of the constellation from noise.
constexpr float witnesses = 8;
/// Of their power. Soft values that are only noise agree less.
constexpr float clear_agreement = 0.3F;
/// Of the least gap. Random values lie a sixth of it from the points of a square grid.
constexpr float lost_error = 0.1F;

std::unique_ptr<adaptive_filter> self_tuned(size_t num_taps)
{
    apwl1_config config;
    config.num_taps = static_cast<int64_t>(num_taps);
    return make_filter(config, { num_taps, true, input_kind::stream });
}

} // namespace

packet_decoder::packet_decoder(frame_format format, slicer points)
    : d_format(std::move(format)),
      d_points(std::move(points)),
      d_length(d_format.num_taps + d_format.pulse.size() - 1),
      d_most_spread((d_length - 1) / d_format.samples_per_symbol + 1),
      d_most_step(std::min(std::max(least_step, d_most_spread),
                           filter_shape{ 1, true, input_kind::stream }.max_batch() /
                               d_format.samples_per_symbol)),
      d_filter(self_tuned(d_format.num_taps)),
      d_link(d_format.samples() + (d_most_spread + 2) * d_format.samples_per_symbol,
             d_length,
             d_format.samples_per_symbol > 1),
      d_feedback(d_format.samples_per_symbol, d_most_spread, d_most_step),
      d_soft(d_format.symbols()),
      d_decided(d_soft),
      d_errors(d_format.symbols()),
      d_sent(d_format.samples() + d_format.samples_per_symbol),
      d_heard(d_sent),
      d_taps(d_format.num_taps),
      d_pulse(d_format.pulse.size(), true),
      d_response(d_length + d_format.samples_per_symbol, true),
      d_rows(d_feedback.rows(d_most_spread, d_most_step), true),
      d_estimates(d_most_step * d_format.samples_per_symbol),
      d_usable(d_estimates.size())
{
    simd::split(as_floats(d_format.pulse.data()), d_format.pulse.size(), d_pulse.view());
}

void packet_decoder::begin(const received_samples& from,
                           const link_follower::origin& at,
                           const std::complex<float>* taps,
                           double noise)
{
    d_link.begin(from, at);
    d_filter->reset();
    d_filter->write_taps(as_floats(taps));
    d_next = d_format.first_training;
    // Until then, rows hold the echoes of symbols that are not known.
    d_first_usable = row() + d_length;
    d_last_step = 0;
    d_support = { 0, d_most_spread };
    d_noise = noise;
    d_agreement = d_known_power = d_mean_error = 0;
    d_lost_at.reset();
    std::copy(d_format.expected.begin(), d_format.expected.end(), d_decided.begin());
    std::fill(d_sent.begin(), d_sent.end(), 0);
}

void packet_decoder::step()
{
    forecast_response();
    d_link.steer(d_response.view(), d_last_step * d_format.samples_per_symbol);
    d_support = find_support();
    const size_t count = std::min(std::clamp(d_support.spread, least_step, d_most_step),
                                  d_format.symbols() - d_next);
    decide(count);
    check_known(count);
    learn(count);
    d_next += d_last_step = count;
}

/// For the rows from which the next symbols are decided.
void packet_decoder::forecast_response()
{
    const size_t ahead = d_support.first + (d_support.spread + d_last_step) *
                                               d_format.samples_per_symbol / 2;
    d_filter->forecast_taps(ahead, as_floats(d_taps.data()));
    simd::zero(d_response.view(), d_length);
    for (size_t k = 0; k < d_taps.size(); k++)
        if (d_taps[k] != 0.0F)
            simd::add_scaled(
                d_taps[k], d_pulse.view(), d_format.pulse.size(), d_response.view() + k);
}

packet_decoder::support packet_decoder::find_support() const
{
    const auto power = [&](size_t k) {
        return std::norm(simd::load(d_response.view(), k));
    };
    const size_t sps = d_format.samples_per_symbol;
    const float allowed = neglected / 2 *
                          std::min(static_cast<float>(d_noise),
                                   simd::energy(d_response.view(), d_length) / 4);
    size_t first = 0;
    size_t end = d_length;
    for (float sum = power(first); first + 1 < end && sum < allowed;)
        sum += power(++first);
    for (float sum = power(end - 1); first + 1 < end && sum < allowed;)
        sum += power(--end - 1);
    return { first, (end - first - 1) / sps + 1 };
}

void packet_decoder::decide(size_t count)
{
    const auto sps = static_cast<int64_t>(d_format.samples_per_symbol);
    const auto rows = static_cast<int64_t>(d_feedback.rows(d_support.spread, count));
    const auto first = static_cast<int64_t>(row() + d_support.first);
    const auto length = static_cast<int64_t>(d_length);
    d_link.read(first, rows, d_rows.view());
    const int64_t end =
        std::min<int64_t>((first + rows - 1) / sps + 1, d_format.symbols());
    for (int64_t k = std::max<int64_t>(first - length + sps, 0) / sps; k < end; k++) {
        const int64_t from = std::max(k * sps, first);
        if (d_decided[k] != 0.0F)
            simd::add_scaled(-d_decided[k],
                             d_response.view() + (from - k * sps),
                             std::min(k * sps + length, first + rows) - from,
                             d_rows.view() + (from - first));
    }

    d_feedback.prepare(d_response.view() + d_support.first,
                       d_support.spread,
                       d_rows.view(),
                       count,
                       static_cast<float>(std::max(d_noise, least_noise)));
    for (size_t k = d_next; k < d_next + count; k++) {
        const std::complex<float> change = d_feedback.next();
        d_soft[k] = d_format.expected[k] + change;
        d_errors[k] = std::norm(change);
        if (!d_format.is_known[k]) {
            d_decided[k] = d_points.nearest(d_soft[k]);
            d_errors[k] = std::norm(d_soft[k] - d_decided[k]);
        }
        d_feedback.feed_back(d_decided[k] - d_format.expected[k]);
    }
}

/// After a fade, taps and decisions may agree on a constellation that is turned.
void packet_decoder::check_known(size_t count)
{
    const size_t trained = d_format.first_training + d_format.num_training;
    for (size_t k = std::max(d_next, trained); k < d_next + count; k++) {
        const bool is_known = d_format.is_known[k];
        const float power = is_known ? std::norm(d_decided[k]) : 0;
        const float kept = std::max(1 - power / (2 * witnesses), 0.0F);
        d_agreement =
            kept * d_agreement + (is_known ? d_soft[k] * std::conj(d_decided[k]) : 0);
        d_known_power = kept * d_known_power + power;
        d_mean_error += (d_errors[k] - d_mean_error) / judged_symbols;
        if (!d_lost_at && d_mean_error > lost_error * d_points.least_gap())
            d_lost_at = k;
    }
    const double sector = 2 * M_PI / d_points.symmetry();
    const double turns = std::round(std::arg(d_agreement) / sector);
    if (d_known_power < witnesses || turns == 0 ||
        std::abs(d_agreement) < clear_agreement * d_known_power)
        return;

    d_lost_at = d_lost_at.value_or(d_next);
    d_link.turn(row(), -turns * sector);
    const std::complex<float> back(std::polar(1.0, -turns * sector));
    for (size_t k = d_next - std::min(d_next, d_most_spread); k < d_next + count; k++)
        if (!d_format.is_known[k])
            d_decided[k] = k < d_next ? d_decided[k] * back : d_format.expected[k];
    d_agreement = d_known_power = 0;
    d_first_usable = row() + d_length;
    decide(count);
}

void packet_decoder::learn(size_t count)
{
    const size_t sps = d_format.samples_per_symbol;
    const size_t first = row();
    const size_t rows = count * sps;
    for (size_t k = d_next; k < d_next + count; k++)
        for (size_t j = 0; j < d_format.pulse.size(); j++)
            d_sent[k * sps + j] += d_decided[k] * d_format.pulse[j];
    const simd::planes errors = d_rows.view();
    d_link.read(first, rows, errors);
    simd::merge(errors, 1, rows, as_floats(&d_heard[first]));
    const size_t skipped =
        std::min(rows, d_first_usable - std::min(d_first_usable, first));
    for (size_t j = 0; j < rows; j++)
        d_usable[j] = j < skipped ? 0 : 1;

    const float* input = as_floats(&d_sent[first]);
    d_filter->process({ &input, as_floats(&d_heard[first]), d_usable.data(), rows, true },
                      as_floats(d_estimates.data()));
    if (skipped == rows)
        return;
    for (size_t j = skipped; j < rows; j++)
        simd::store(errors, j, d_heard[first + j] - d_estimates[j]);
    const auto used = static_cast<double>(rows - skipped);
    d_noise += (simd::energy(errors + skipped, rows - skipped) - used * d_noise) /
               std::max(noise_memory, used);
    d_link.learn_dc(first + skipped, rows - skipped, errors + skipped);
}

snapshot<std::complex<float>> packet_decoder::channel(bool with_figures) const
{
    snapshot<std::complex<float>> now{ d_taps, {}, {}, {} };
    d_filter->read_taps(as_floats(now.taps.data()));
    const std::complex<float> back = 1.0F / d_link.factor(row() - 1);
    for (auto& tap : now.taps) {
        tap *= back / d_format.scale;
        now.status.active_taps += tap != 0.0F;
    }
    const double signal = simd::energy(d_response.view(), d_length) /
                          static_cast<double>(d_format.samples_per_symbol);
    now.status.noise_power = d_noise * std::norm(back);
    now.status.cancellation_db =
        10 * std::log10(1 + signal / std::max(d_noise, least_noise));
    now.status.dc_offset = d_link.dc_offset();
    now.status.carrier_offset = d_link.carrier_offset();
    now.status.carrier_phase = std::arg(back);
    if (!with_figures)
        return now;

    const size_t known = row() - d_format.first_training * d_format.samples_per_symbol;
    excerpt samples(std::min(known, std::max(4 * d_taps.size(), excerpt::short_rows)),
                    d_taps.size(),
                    true);
    samples.age = 0;
    const size_t end = samples.lead() + samples.rows;
    for (size_t age = 1; age <= std::min(end, known); age++) {
        simd::store(
            samples.input.view(), end - age, d_sent[row() - age] * d_format.scale);
        simd::store(samples.desired.view(), end - age, d_heard[row() - age] * back);
        samples.usable[end - age] = row() - age >= d_first_usable ? 1 : 0;
    }
    channel_view view;
    view.taps.assign(now.taps.begin(), now.taps.end());
    view.samples.push_back(std::move(samples));
    now.channel = view.figures();
    view.add_response(now.channel);
    return now;
}

} // namespace gr::sparsetap::kernel
