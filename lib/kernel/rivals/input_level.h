// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::sparsetap::kernel {

/// Tells a rival when its input idles, and when the input comes back to taps that were
/// fitted to noise meanwhile.
class input_level
{
public:
    explicit input_level(size_t num_taps)
        : d_span(static_cast<double>(std::max<size_t>(num_taps, 32))),
          d_harmful(4 * (1 + 64 / static_cast<double>(num_taps))),
          d_rise(std::exp(1 / d_span)),
          d_fall(std::exp(-1 / (patience * d_span)))
    {
    }

    /// Takes a row's energy, and the squares of its desired value and its estimate.
    /// Returns true if the taps are far worse than none.
    bool finds_harm(double energy, double desired, double estimate)
    {
        // The usual energy moves slowly either way, so that a spike cannot capture it.
        d_usual = d_rows < d_span || d_usual == 0
                      ? std::max(d_usual, energy)
                      : std::clamp(energy, d_usual * d_fall, d_usual * d_rise);
        d_rows++;
        d_peak = std::max(desired, d_peak * (1 - 1 / d_span));
        return d_rows > d_span && estimate > d_harmful * d_peak;
    }

    bool idles(double energy) const { return energy < idle * d_usual; }

    void reset() { d_rows = d_usual = d_peak = 0; }

private:
    /// In filter lengths: how long a lasting drop by a factor e takes to be accepted.
    static constexpr double patience = 256;
    static constexpr double idle = 1e-4;

    double d_span;
    /// Twice the peak, and more for short filters, whose steps are erratic by nature.
    double d_harmful;
    double d_rise;
    double d_fall;
    double d_rows = 0;
    double d_usual = 0;
    double d_peak = 0; ///< of the desired stream
};

} // namespace gr::sparsetap::kernel
