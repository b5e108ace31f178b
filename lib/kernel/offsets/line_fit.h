// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>

namespace gr::sparsetap::kernel {

/// The gains of a least-squares line through samples that may have gaps.
class line_fit
{
public:
    /// As after so many samples in a row.
    explicit line_fit(double samples)
        : d_count(samples),
          d_ages(samples * samples / 2),
          d_squares(samples * samples * samples / 3)
    {
    }

    void add_gap(double samples)
    {
        d_squares += samples * (2 * d_ages + samples * d_count);
        d_ages += samples * d_count;
    }
    /// The oldest are forgotten, so that no more than `most` count.
    void add(double samples, double most)
    {
        add_gap(samples);
        const double share = std::min(most / (d_count + samples), 1.0);
        d_count = share * (d_count + samples);
        d_ages *= share * share;
        d_squares *= share * share * share;
    }

    /// For the sum of the newest errors.
    double value_gain() const { return d_squares / determinant(); }
    double slope_gain() const { return d_ages / determinant(); }

private:
    double d_count;
    double d_ages;    ///< their sum
    double d_squares; ///< of the ages

    double determinant() const { return d_count * d_squares - d_ages * d_ages; }
};

} // namespace gr::sparsetap::kernel
