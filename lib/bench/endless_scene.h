// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bench.h"

namespace gr::sparsetap::bench {

/// Plays a scene in a loop, with the sign of the noise drawn anew for every piece. Noise
/// that repeated would be learnt as part of the channel, and make the taps dense.
template <class T>
class endless_scene
{
public:
    static constexpr size_t piece_size = call_size;

    /// `period` is a multiple of `piece_size`.
    endless_scene(size_t num_taps, size_t paths, size_t period)
        : endless_scene(qa::scene<T>(num_taps, paths, period, noise_rms, 1, true))
    {
    }

    /// The scene is periodic.
    explicit endless_scene(qa::scene<T> data)
        : d_data(std::move(data)), d_mirrored(d_data.desired)
    {
        for (size_t n = 0; n < period(); n++)
            d_mirrored[n] -= 2.0F * d_data.noise[n];
    }

    size_t period() const { return d_mirrored.size(); }

    /// From sample n to the end of its piece.
    const T* input(size_t n) const { return &d_data.input[n % period()]; }
    const T* desired(size_t n) const
    {
        return &(mirrored(n) ? d_mirrored : d_data.desired)[n % period()];
    }
    T noise(size_t n) const
    {
        return d_data.noise[n % period()] * (mirrored(n) ? -1.0F : 1.0F);
    }

    /// Multiplies the streams at each sample n by the two factors of gains(n).
    template <class Gains>
    endless_scene scaled(const Gains& gains) const
    {
        endless_scene copy = *this;
        for (size_t n = 0; n < period(); n++) {
            const auto [input_gain, desired_gain] = gains(n);
            copy.d_data.input[n] *= input_gain;
            copy.d_data.desired[n] *= desired_gain;
            copy.d_mirrored[n] *= desired_gain;
        }
        return copy;
    }

private:
    qa::scene<T> d_data;
    std::vector<T> d_mirrored;

    /// The Thue-Morse sequence: it never repeats, and balances at every place in the
    /// loop.
    static bool mirrored(size_t n) { return __builtin_parityll(n / piece_size) != 0; }
};

} // namespace gr::sparsetap::bench
