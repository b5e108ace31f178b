// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/config.h>
#include <gnuradio/sparsetap/kernel/settings.h>
#include <gnuradio/sparsetap/readouts.h>

#include <memory>
#include <mutex>
#include <vector>

namespace gr::sparsetap::kernel {

template <class T>
class pipeline;
struct channel_view;

/// The read-outs and setters that every kernel and every block has.
///
/// All are safe to call from any thread. A setter that is given a bad value, or one that
/// the estimator has no use for, throws std::invalid_argument and changes nothing.
template <class T>
class SPARSETAP_API controls
{
public:
    virtual ~controls();
    controls& operator=(const controls&) = delete;

    size_t num_taps() const;
    size_t num_inputs() const;
    input_kind input() const;
    /// Values in one item of the input: 1, or `num_taps` for measurement vectors.
    size_t input_length() const;

    /// Tap 0 weighs the newest sample and nothing is conjugated, as in a FIR filter.
    /// There are `num_taps` for each input, one input after another.
    std::vector<T> taps() const;
    /// The significant paths, strongest first. They take milliseconds to find, during
    /// which the stream goes on.
    std::vector<path> paths() const;
    double mean_delay() const;
    double delay_spread() const;
    double delay_resolution() const;
    std::vector<std::complex<float>> frequency_response() const;
    double distortion_db() const;
    /// Sentences that each name a fault of the set-up and its fix; none if all is well.
    /// They take a few times as long to find as the paths.
    std::vector<std::string> warnings() const;
    /// Everything at once; without `with_channel`, only the taps and the status.
    snapshot<T> take_snapshot(bool with_channel = true, bool with_warnings = false) const;

    readouts status() const;
    double noise_power() const { return status().noise_power; }
    double cancellation_db() const { return status().cancellation_db; }
    int64_t active_taps() const { return status().active_taps; }
    T dc_offset() const;
    double carrier_offset() const { return status().carrier_offset; }
    uint64_t bad_samples() const;
    bool adapt() const;

    /// False freezes the taps; samples that pass meanwhile are never learnt from.
    void set_adapt(bool adapt);
    /// Forgets all that was learnt. Settings, `adapt` and `bad_samples` stay.
    void reset();
    /// Keeps the taps but stops learning from past samples, as after a gap.
    void forget_window();
    /// Warm start from finite values, as `taps` gives them.
    void set_taps(const std::vector<T>& taps);
    void set_step(double step);
    void set_window(int64_t window);
    void set_update_interval(int64_t update_interval);
    void set_radius(double radius);
    void set_slab_width(double slab_width);
    void set_max_doppler(double max_doppler);
    /// Makes all of the changes or, if one is refused, none.
    void apply(const command<T>& changes);

protected:
    explicit controls(std::unique_ptr<pipeline<T>> pipeline);
    /// The copy controls the same estimator.
    controls(const controls&) = default;

    /// Consumes `count` items of `input` and `desired` and writes the a-priori errors.
    ///
    /// If given, `estimate` gets desired minus error, and `taps` gets for each item
    /// the taps once it has been learnt from. `error` may be `desired`.
    /// The results do not depend on how a stream is cut into calls. Never allocates.
    void process(const T* input,
                 const T* desired,
                 T* error,
                 size_t count,
                 T* estimate = nullptr,
                 T* taps = nullptr);
    /// The same for `num_inputs` arrays. Above, they follow one another in `input`.
    void process_inputs(const T* const* inputs,
                        const T* desired,
                        T* error,
                        size_t count,
                        T* estimate = nullptr,
                        T* taps = nullptr);
    /// While true, the input is only padding: it is filtered, but neither the taps nor
    /// the read-outs take notice of it.
    void set_input_ended(bool ended);
    /// Makes it part of a Channel Sounder, whose aligner has taken out this delay.
    void include_bulk_delay(int64_t delay);
    bool tracks_carrier() const;
    /// After a reset, the tracker starts from this offset, in cycles per sample.
    void expect_carrier(double offset);

private:
    struct locks {
        std::mutex pipeline;
        /// Held while waiting for the other, so that a busy stream cannot starve a
        /// setter.
        std::mutex turnstile;
    };
    std::shared_ptr<pipeline<T>> d_pipeline;
    std::shared_ptr<locks> d_locks = std::make_shared<locks>();

    std::unique_lock<std::mutex> take_turn() const;
    channel_view view() const;
};

} // namespace gr::sparsetap::kernel
