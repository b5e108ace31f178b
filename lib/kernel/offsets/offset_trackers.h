// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier_loop.h"

#include <array>

namespace gr::sparsetap::kernel {

struct tracked_offsets {
    bool dc = false;
    bool carrier = false;
    bool iq_imbalance = false;
};

/// Tracks what a receiver adds to the desired stream, under the model
/// desired = y + image conj(y) + dc, where y = exp(j phase) (filter output).
///
/// The loops are corrected between blocks that fall on fixed samples, so the result does
/// not depend on the size of the calls. While they have nothing to do, most blocks pass
/// unwatched.
template <class T>
class offset_trackers
{
public:
    offset_trackers(const tracked_offsets& tracked, const filter_shape& shape);
    void reset();
    /// Starts from an offset that was found elsewhere. It only acts just after a reset.
    void expect_carrier(double offset);

    /// The most samples that the next call may have.
    size_t room() const;

    /// The desired samples without the offsets: what the filter is to model.
    const T* remove(const float* const* inputs, const T* desired, size_t count);
    /// Takes the filter's estimate of those samples and puts the offsets back on it.
    void learn_and_restore(T* estimate, const float* usable, size_t count);

    /// The carrier loop is to ignore what the filter ignores. Else it would follow an
    /// interferer, and the filter would take that for motion.
    void set_noise_colour(std::complex<float> colour) { d_noise_colour = colour; }
    /// Without this, a carrier that is not being followed yet is left alone.
    void allow_carrier(bool allowed) { d_allows_carrier = allowed; }

    /// Likewise the DC loop must not fight taps that can make a constant.
    void set_taps_make_dc(bool make) { d_taps_make_dc = make; }

    bool tracks_dc() const { return d_tracked.dc; }
    bool tracks_carrier() const
    {
        return d_tracked.carrier && (d_allows_carrier || is_rotating());
    }
    carrier_loop& carrier() { return d_carrier; }

    /// Turns taps by the present carrier phase, and back.
    void to_channel_frame(T* taps, size_t count) const;
    void to_filter_frame(T* taps, size_t count) const;

    bool is_rotating() const { return d_is_rotating; }
    std::complex<float> dc_offset() const { return std::complex<float>(d_dc.value()); }
    std::complex<float> image() const { return std::complex<float>(d_image.value()); }
    double carrier_phase() const
    {
        return is_rotating() ? std::arg(std::complex<float>(d_turn[d_filled])) : 0;
    }
    double carrier_offset() const { return d_carrier.offset(); }

private:
    template <class V>
    using block_of = std::array<V, loop_gear::max_block>;

    tracked_offsets d_tracked;
    bool d_filter_has_image;
    bool d_allows_carrier = true;
    bool d_taps_make_dc = false;
    constant_loop d_dc;
    constant_loop d_image;
    carrier_loop d_carrier;
    bool d_is_rotating = false;
    std::complex<float> d_noise_colour;

    size_t d_block = loop_gear::min_block;
    size_t d_filled = 0;
    size_t d_unwatched = 0; ///< samples that are to pass before the next block
    size_t d_calm = 0;      ///< samples that were watched since anything happened
    double d_last_error = 0;
    block_of<T> d_turn;
    block_of<T> d_estimate{};
    block_of<T> d_input{};
    block_of<float> d_usable{};
    std::vector<T> d_desired; ///< of the block, or of an unwatched batch

    bool enabled() const
    {
        return d_tracked.dc || d_tracked.carrier || d_tracked.iq_imbalance;
    }
    bool follows_dc() const { return d_tracked.dc && (!d_taps_make_dc || is_rotating()); }
    bool shows_image() const;
    void whiten_block();
    void finish_block();
    void plan_next_block(bool is_calm);
    void prepare_turns();
    void turn(T* taps, size_t count, double direction) const;
};

} // namespace gr::sparsetap::kernel
