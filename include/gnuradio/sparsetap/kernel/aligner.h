// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/link_event.h>

#include <cstdint>
#include <memory>
#include <optional>

namespace gr::sparsetap::kernel {

/// What an aligner knows. Lags are in samples, positive if desired is the later stream.
struct alignment {
    /// Of the strongest path; nothing until one is found, and while it is lost.
    std::optional<int64_t> lag;
    /// The lag that tap 0 stands for.
    int64_t delay = 0;
    /// The growth of the lag per sample.
    double clock_offset = 0;
    /// `delay` with its fraction, at the next pair.
    double exact_delay = 0;
    /// How far the paths have moved over the taps since the lock, as they do until a
    /// clock offset is evident.
    double slide = 0;
    /// Of the strongest path, in cycles per sample, and roughly. On a chirp it goes with
    /// the lag, and other pairs fit too.
    double carrier_offset = 0;
    /// Whether the input was found in the last block of desired samples.
    bool is_heard = false;
    bool input_is_chirp = false;
};

/// Where a run of aligned samples came from.
struct aligned_run {
    size_t count = 0;
    /// Zeros that stand for no sample of either stream.
    bool is_pause = false;
    int64_t first_desired = 0;
    /// Pair i holds the input at `first_input + i * input_step`.
    double first_input = 0;
    double input_step = 1;
    /// What was noticed just after the run. A loss may come before any lock.
    link_event then = {};
    /// The input has ended, and zeros stand for what these pairs lack of it.
    bool is_padded = false;
};

/// Reads the input at the delay that puts the channel within an estimator's taps, and
/// keeps it there through slips and a sample-clock offset. The input is resampled only
/// once that shows, and the desired stream passes whole. The output does not depend on
/// how the streams are cut, and nothing allocates. T is float or std::complex<float>.
template <class T>
class SPARSETAP_API aligner
{
public:
    static constexpr unsigned input = 0;
    static constexpr unsigned desired = 1;

    /// Lags are searched within +-max_lag of the last one found, or at first of zero.
    aligner(int64_t num_taps, int64_t max_lag, bool track_clock = true);
    ~aligner();
    aligner(aligner&&) noexcept;
    aligner& operator=(aligner&&) noexcept;

    /// How many more samples of a stream it takes to give `count` pairs, and how many it
    /// has room for. The first may be the larger.
    size_t missing(unsigned stream, size_t count) const;
    size_t room(unsigned stream) const;
    /// How many it has taken before they are needed.
    size_t held(unsigned stream) const;
    /// Gives each stream room for at least `count`, unless samples have already come.
    void reserve(size_t count);
    /// Takes as many as there is room for, and returns that number.
    size_t push(unsigned stream, const T* samples, size_t count);

    /// While true, zeros stand for the input beyond its end, up to the last desired
    /// sample that could hold its echo: `max_lag` later, while no lag is known. If the
    /// input goes on after all, it is still in step.
    void set_input_ended(bool ended);

    /// Writes up to `count` pairs. There are none only if a stream is missing.
    aligned_run pull(T* input_out, T* desired_out, size_t count);
    /// The zeros that come before the next real pair.
    size_t pause() const;

    alignment state() const;

private:
    class streams;
    std::unique_ptr<streams> d_streams;
};

} // namespace gr::sparsetap::kernel
