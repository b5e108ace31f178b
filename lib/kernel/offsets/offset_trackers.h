// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "carrier_search.h"
#include "line_fit.h"
#include "loop_gear.h"

#include <array>
#include <cstdint>
#include <utility>

namespace gr::sparsetap::kernel {

/// Tracks the DC offset and the carrier offset of the desired stream, under the model
/// desired = exp(j phase) (filter output) + dc.
///
/// Both loops are corrected between blocks that fall on fixed samples, so the result does
/// not depend on the size of the calls.
template <class T>
class offset_trackers
{
public:
    /// `searches`, one for each input, are for a carrier beyond the reach of the loop.
    offset_trackers(bool track_dc,
                    bool track_carrier,
                    std::vector<carrier_search> searches);

    /// The most samples that the next call may have.
    size_t room() const { return enabled() ? d_block - d_filled : SIZE_MAX; }

    /// The desired samples without the offsets: what the filter is to model.
    const T* remove(const float* const* inputs, const T* desired, size_t count);
    /// Takes the filter's estimate of those samples and puts the offsets back on it.
    void learn_and_restore(T* estimate, const float* usable, size_t count);

    /// The filter has followed this many radians of the carrier by itself.
    void note_turn(double angle) { d_filter_turn += angle; }

    /// Likewise for its strongest path alone, which is to stand still, over so many
    /// samples.
    void note_path_turn(double angle, size_t interval);

    /// The carrier loop is to ignore what the filter ignores. Else it would follow an
    /// interferer, and the filter would take that for motion.
    void set_noise_colour(std::complex<float> colour) { d_noise_colour = colour; }

    bool tracks_dc() const { return d_track_dc; }
    bool tracks_carrier() const { return d_track_carrier; }

    /// Turns taps by the present carrier phase, and back.
    void to_channel_frame(T* taps, size_t count) const;
    void to_filter_frame(T* taps, size_t count) const;

    /// True once after the search has moved the carrier: what was learnt is then void.
    bool take_retune() { return std::exchange(d_retuned, false); }

    void reset()
    {
        *this = offset_trackers(d_track_dc, d_track_carrier, std::move(d_searches));
    }
    bool is_rotating() const { return d_carrier_gear.engaged(); }
    std::complex<float> dc_offset() const { return std::complex<float>(d_dc); }
    double carrier_offset() const { return d_frequency / (2 * M_PI); }

private:
    template <class V>
    using block_of = std::array<V, loop_gear::max_block>;

    bool d_track_dc;
    bool d_track_carrier;
    loop_gear d_dc_gear;
    loop_gear d_carrier_gear;
    std::complex<double> d_dc;
    double d_phase = 0;     ///< radians, at the start of the block
    double d_frequency = 0; ///< radians per sample
    double d_filter_turn = 0;
    line_fit d_line{ d_carrier_gear.memory() };
    double d_usual_share = 0;
    std::complex<float> d_noise_colour;

    std::vector<carrier_search> d_searches;
    bool d_retuned = false;
    bool d_was_lost = false;
    bool d_was_pulled = false; ///< the phase errors have leant since the carrier was held
    double d_recent_estimate = 0; ///< energies
    double d_recent_error = 0;

    size_t d_block = loop_gear::min_block;
    size_t d_filled = 0;
    block_of<T> d_turn;
    block_of<T> d_desired{};
    block_of<T> d_estimate{};
    block_of<float> d_usable{};

    bool enabled() const { return d_track_dc || d_track_carrier; }
    /// Whether the search alone sets the carrier.
    bool is_held() const;
    void whiten_block();
    void finish_block();
    void correct_dc(std::complex<double> mean_error);
    void correct_carrier(double phase_error, double share);
    void restart_carrier_loop();
    void search_if_lost(double estimate, double error);
    void prepare_turns();
    void turn(T* taps, size_t count, double direction) const;
};

} // namespace gr::sparsetap::kernel
