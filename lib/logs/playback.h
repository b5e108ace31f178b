// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/history.h"
#include "simd/backend.h"

#include <gnuradio/sparsetap/channel_player.h>
#include <gnuradio/sparsetap/log_file.h>

#include <optional>

namespace gr::sparsetap::logs {

/// Filters a stream by the snapshots before and after each sample, each at its own lag,
/// and fades from one result to the other. Samples are interleaved.
class playback
{
public:
    playback(const player_config& config, bool complex);

    const std::vector<std::string>& warnings() const { return d_log.warnings(); }
    /// Snapshots that could no longer be read. The one before then stayed.
    uint64_t unreadable() const { return d_unreadable; }

    /// Taps at negative lags make the outputs wait for later inputs. Both return how many
    /// they have written.
    size_t process(const float* in, size_t count, float* out);
    /// Takes the input as silent from here on, until `process` begins another stream.
    size_t finish(size_t most, float* out);
    /// Outputs that wait.
    size_t held() const { return d_stream_end.value_or(d_stream.end()) - d_written; }
    /// Goes on as after `finish`, without those.
    void drop_held() { d_written = *(d_stream_end = d_written + held()); }

private:
    struct knot {
        int64_t sample = 0;
        int64_t lag = 0;
        double phase = 0; ///< of the carrier, and its offset there
        double carrier_offset = 0;
        std::complex<float> dc_offset;
        simd::sparse_vector taps; ///< in reverse, and without that phase
    };

    player_config d_config;
    bool d_complex;
    log_reader d_log;
    std::vector<log_moment> d_moments; ///< those that are aligned
    const simd::backend& d_backend;
    std::pair<int64_t, int64_t> d_lags; ///< the least and the greatest of any tap, or 0
    kernel::history d_stream;
    log_snapshot d_snapshot;
    knot d_before;
    knot d_after;
    size_t d_next = 0; ///< of those moments
    uint64_t d_unreadable = 0;
    simd::plane_buffer d_first;
    simd::plane_buffer d_second;
    int64_t d_written = 0;
    std::optional<int64_t> d_stream_end;

    size_t floats() const { return d_complex ? 2 : 1; }
    size_t run(const float* in, size_t count, float* out);
    void move_on();
    void play(size_t count, float* out);
};

} // namespace gr::sparsetap::logs
