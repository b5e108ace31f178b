// SPDX-License-Identifier: GPL-3.0-or-later
#include "playback.h"

#include "kernel/support/arguments.h"
#include "simd/denormals.h"
#include "simd/derotate.h"
#include "simd/vectorised.h"

#include <utility>

namespace gr::sparsetap::logs {
namespace {

/// Few enough to stay cached.
constexpr size_t most_played = 1024;
/// Twice what Align Streams searches. The stream's past is kept for as long.
constexpr int64_t longest_lag = 1 << 25;

std::vector<log_moment> aligned_moments(const log_reader& log)
{
    std::vector<log_moment> found;
    for (const log_moment& each : log.moments())
        if (each.is_aligned)
            found.push_back(each);
    return found;
}

std::pair<int64_t, int64_t>
checked_lags(const log_reader& log, const player_config& config, bool complex)
{
    if (log.moments().empty())
        throw std::invalid_argument(log.warnings().back());
    if (log.header().complex && !complex)
        throw std::invalid_argument(config.path +
                                    ": has complex taps; use the complex player");
    kernel::check_count("input", config.input, 0, log.header().num_inputs - 1);
    kernel::check_count("delay", config.delay, -longest_lag, longest_lag);
    std::pair<int64_t, int64_t> lags{ 0, 0 };
    for (const log_moment& each : aligned_moments(log)) {
        const int64_t lag = each.lag + config.delay;
        if (std::abs(lag) > longest_lag)
            throw std::invalid_argument(
                config.path + ": has a lag of " + std::to_string(lag) +
                ", which is too long to play; take it off with delay");
        lags = { std::min(lags.first, lag),
                 std::max(lags.second, lag + log.header().num_taps) };
    }
    return lags;
}

/// from += (first + j) step (to - from)
SPARSETAP_VECTORISED
void fade(float* from, const float* to, double first, double step, int count)
{
    const auto start = static_cast<float>(first * step);
    const auto pace = static_cast<float>(step);
#pragma omp simd
    for (int j = 0; j < count; j++)
        from[j] += (start + static_cast<float>(j) * pace) * (to[j] - from[j]);
}

} // namespace

playback::playback(const player_config& config, bool complex)
    : d_config(config),
      d_complex(complex),
      d_log(config.path),
      d_moments(aligned_moments(d_log)),
      d_backend(simd::find_backend("auto").get(complex)),
      d_lags(checked_lags(d_log, config, complex)),
      d_stream(d_lags.second - d_lags.first, most_played, 1, complex),
      d_before{ 0, 0, 0, 0, 0, simd::sparse_vector(d_log.header().num_taps, complex) },
      d_after(d_before),
      d_first(most_played, complex),
      d_second(d_first)
{
    // The first snapshot holds from the start.
    move_on();
    d_after.sample = d_moments[0].sample;
    d_after.phase = d_moments[0].phase;
    d_before = d_after;
    d_before.sample = 0;
    d_before.phase -=
        2 * M_PI * d_after.carrier_offset * static_cast<double>(d_after.sample);
}

/// The snapshot after becomes the one before.
void playback::move_on()
{
    const std::vector<log_moment>& moments = d_moments;
    d_before = d_after;
    if (d_next == moments.size() && (!d_config.loop || moments.size() == 1)) {
        d_after.sample = INT64_MAX;
        return;
    }
    const size_t index = d_next % moments.size();
    d_next = index + 1;
    const log_moment& moment = moments[index];
    if (index > 0) {
        d_after.sample += moment.sample - moments[index - 1].sample;
        d_after.phase += moment.phase - moments[index - 1].phase;
    } else if (moments.size() > 1) {
        const int64_t gap = moments.back().sample - moments.end()[-2].sample;
        d_after.sample += gap;
        d_after.phase += 2 * M_PI * d_after.carrier_offset * static_cast<double>(gap);
    }
    if (!d_log.read(moment, d_snapshot)) {
        d_unreadable++;
        return;
    }

    d_after.lag = moment.lag + d_config.delay;
    d_after.carrier_offset = d_snapshot.entry.carrier_offset;
    d_after.dc_offset = d_snapshot.entry.dc_offset / static_cast<float>(moment.gain);
    const size_t length = d_after.taps.length;
    const std::complex<float> back(std::polar(1 / moment.gain, -moment.phase));
    for (size_t k = 0; k < length; k++)
        simd::store(d_after.taps.values.view(),
                    length - 1 - k,
                    d_snapshot.taps[d_config.input * length + k] * back);
    simd::list_nonzeros(d_after.taps);
}

size_t playback::process(const float* in, size_t count, float* out)
{
    if (d_stream_end) {
        d_written = *std::exchange(d_stream_end, std::nullopt);
        d_stream.restart(d_written);
    }
    return run(in, count, out);
}

size_t playback::finish(size_t most, float* out)
{
    if (!d_stream_end)
        d_stream_end = d_stream.end();
    const size_t count = std::min<size_t>(most, *d_stream_end - d_written);
    return count > 0
               ? run(nullptr, d_written - d_lags.first - d_stream.end() + count, out)
               : 0;
}

/// Without `in`, zeros are taken.
size_t playback::run(const float* in, size_t count, float* out)
{
    const simd::flush_denormals flushing;
    const int64_t first = d_written;
    for (size_t done = 0; done < count; done += most_played) {
        const size_t part = std::min(count - done, most_played);
        const simd::planes to = d_stream.append(part);
        if (in)
            simd::split(in + done * floats(), part, to);
        else
            simd::zero(to, part);
        for (const int64_t due = d_stream.end() + d_lags.first; d_written < due;) {
            while (d_written >= d_after.sample)
                move_on();
            play(std::min(due, d_after.sample) - d_written,
                 out + (d_written - first) * floats());
        }
    }
    return d_written - first;
}

void playback::play(size_t count, float* out)
{
    const auto filter = [&](const knot& by, simd::planes result) {
        const auto oldest = d_written - by.lag - static_cast<int64_t>(by.taps.length - 1);
        d_backend.filter(by.taps, d_stream.at(oldest), count, result);
    };
    const simd::planes result = d_first.view();
    filter(d_before, result);
    // One packet's channel says nothing of the next one's delay or phase.
    const bool holds = d_log.header().per_packet || d_after.sample == INT64_MAX;
    const int64_t since = d_written - d_before.sample;
    const auto span = static_cast<double>(d_after.sample - d_before.sample);
    if (!holds) {
        const simd::planes later = d_second.view();
        filter(d_after, later);
        fade(result.re,
             later.re,
             static_cast<double>(since),
             1 / span,
             static_cast<int>(count));
        if (d_complex)
            fade(result.im,
                 later.im,
                 static_cast<double>(since),
                 1 / span,
                 static_cast<int>(count));
    }
    if (d_config.offsets && d_complex) {
        const double offset = holds
                                  ? d_before.carrier_offset
                                  : (d_after.phase - d_before.phase) / (2 * M_PI * span);
        simd::derotate(result, count, -offset, since, result);
        simd::rotate(
            std::complex<float>(std::polar(1.0, d_before.phase)), result, count, result);
    }
    for (size_t j = 0; j < count && d_config.offsets; j++)
        simd::store(result, j, simd::load(result, j) + d_before.dc_offset);
    simd::merge(result, 1, count, out);
    d_written += static_cast<int64_t>(count);
}

} // namespace gr::sparsetap::logs
