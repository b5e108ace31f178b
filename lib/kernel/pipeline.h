// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive_filter.h"
#include "kernel/distortion/distortion_terms.h"
#include "kernel/offsets/input_dc.h"
#include "kernel/offsets/offset_trackers.h"
#include "kernel/offsets/strongest_tap.h"
#include "kernel/paths/channel_view.h"
#include "kernel/support/power_meter.h"
#include "kernel/support/sample_screen.h"
#include "kernel/support/stream_delay.h"

#include <gnuradio/sparsetap/readouts.h>

#include <memory>

namespace gr::sparsetap::kernel {

/// All that estimators share, around one adaptive filter: bulk delay, screening of bad
/// samples, offset tracking, distortion terms and metering, in that order. Not
/// thread-safe.
template <class T>
class pipeline
{
public:
    pipeline(const estimator_config& config, std::unique_ptr<adaptive_filter> filter);

    void process(const T* const* inputs,
                 const T* desired,
                 T* error,
                 size_t count,
                 T* estimate,
                 T* taps);
    void apply(const command<T>& changes);
    void expect_carrier(double offset);
    void forget_window();
    void set_input_ended(bool ended);
    void include_bulk_delay(int64_t delay) { d_bulk_delay = delay; }

    const filter_shape& shape() const { return d_filter->shape(); }
    bool tracks_carrier() const { return d_trackers.tracks_carrier(); }
    bool adapting() const { return d_adapting; }
    uint64_t bad_samples() const { return d_screen.bad_samples(); }
    /// Those of the inputs, without the distortion terms.
    void read_taps(T* taps) const;
    readouts status() const;
    channel_view view() const;
    std::optional<distortion_view> distortion() const;

private:
    std::unique_ptr<adaptive_filter> d_filter;
    int64_t d_delay;
    std::optional<int64_t> d_bulk_delay; ///< of a Channel Sounder
    std::vector<stream_delay<T>> d_input_delays;
    stream_delay<T> d_desired_delay;
    sample_screen d_screen;
    offset_trackers<T> d_trackers;
    bool d_carrier_was_asked_for;
    std::optional<input_dc<T>> d_input_dc;
    std::optional<distortion_terms> d_distortion;
    power_meter d_meter;
    std::optional<stream_record> d_record;
    std::vector<T> d_estimate;
    mutable std::vector<T> d_all_taps; ///< scratch
    strongest_tap d_strongest;
    bool d_adapting = true;
    bool d_input_ended = false;

    void process_batch(
        const T* const* inputs, size_t first, const T* desired, T* error, size_t count);
    void finish_block();
    void obey_doppler_limit();
    void check_taps(const std::vector<T>& taps) const;
    size_t batch_size(size_t available, bool wants_taps) const;
};

} // namespace gr::sparsetap::kernel
