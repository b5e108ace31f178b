// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/interpolation.h"
#include "simd/fft.h"
#include "stream_record.h"

#include <optional>

namespace gr::sparsetap::kernel {

constexpr size_t stretches = 8;
using per_stretch = std::array<std::complex<double>, stretches>;

/// (gain + fading(t)) exp(j doppler t) input(n - delay). The time t runs from -1/2 to 1/2
/// over the rows.
struct echo {
    std::complex<double> gain;
    double delay;
    double doppler; ///< 0 for a still one
    /// At the middle of each stretch, and a straight line in between.
    std::optional<per_stretch> fading = {};
    double unsteady = 0; ///< the RMS change of its gain that this leaves unexplained

    std::complex<double> gain_in(size_t stretch) const
    {
        return fading ? gain + (*fading)[stretch] : gain;
    }
};

/// Correlates the input of an excerpt with what some echoes leave of its desired stream,
/// in several stretches of time. Both streams are band-limited and scaled to unit size.
class echo_correlator
{
public:
    explicit echo_correlator(const excerpt& samples);

    /// Plans the transforms of all excerpts with up to `max_rows` rows.
    static void plan(size_t num_taps, size_t max_rows);

    /// False if either stream is silent. Nothing else may then be called.
    bool has_signal() const { return d_energy > 0 && d_gain_unit > 0; }
    /// What a gain of 1 at this delay is in the units of the streams.
    double gain_unit(double delay) const { return d_gain_unit * evening(delay); }

    /// Of the input over the usable rows.
    double energy() const { return d_energy; }
    /// Each stretch's share of it, and its time.
    double share(size_t stretch) const { return d_shares[stretch]; }
    double time(size_t stretch) const;
    /// The input's correlation with itself, 1 at lag 0.
    std::complex<double> likeness(double lag) const;
    double likeness_size(size_t lag) const
    {
        return std::sqrt(std::norm(d_likeness[lags() - 1 + lag]));
    }

    /// False if the input's band moves. A path's gain would then seem to change with
    /// time wherever the channel changes with frequency.
    bool shows_motion() const { return d_shows_motion; }
    /// Without the Doppler shift, at the time t or the nearest that had any input.
    std::complex<double> gain_at(const echo& of, double t) const;

    /// Correlates what these echoes leave.
    void subtract(const std::vector<echo>& echoes);

    /// At lags 0 to L - 1, and up to a sample beyond.
    per_stretch correlation(double lag) const;
    const std::complex<float>* correlations(size_t stretch) const;
    /// The variance that chance gives their sum over the stretches.
    double chance() const { return d_chance; }
    /// The RMS gain of an echo that chance alone would give.
    double noise() const { return std::sqrt(d_chance) / d_energy; }

    /// The streams, and what was left last, row by row. Unusable rows are zero.
    size_t rows() const { return d_rows; }
    simd::const_planes input() const { return d_input.view() + (lags() - 1 - skirt); }
    simd::const_planes desired() const { return d_desired.view(); }
    simd::const_planes residual() const { return d_residual.view(); }
    double usable_rows(size_t first, size_t count) const
    {
        return simd::sum(d_usable.data() + first, count);
    }
    /// What the desired stream was divided by.
    double desired_unit() const { return d_desired_unit; }

    /// Another input, laid out like the excerpt's, as it would arrive by these echoes.
    simd::plane_buffer arrival(simd::const_planes other,
                               const std::vector<echo>& by) const;
    /// Another desired stream, laid out like the excerpt's, as the rows would hold it.
    simd::plane_buffer as_rows(simd::const_planes other) const;
    simd::plane_buffer copy_of_residual() const { return d_residual; }
    /// Correlates these rows as if they were what is left.
    void replace_residual(simd::const_planes values);

private:
    /// Lags kept on each side of the filter's.
    static constexpr size_t skirt = interpolation::reach + 2;

    size_t d_rows;
    size_t d_num_taps;
    size_t d_stretch_rows;
    simd::fft d_fft;
    simd::plane_buffer d_input; ///< from lag L - 1 + skirt of the first row
    simd::plane_buffer d_desired;
    simd::float_buffer d_usable;
    simd::plane_buffer d_residual;
    simd::plane_buffer d_scratch;
    std::vector<simd::spectrum> d_spectra;
    simd::spectrum d_product;
    std::vector<std::complex<float>> d_likeness;
    std::array<std::vector<std::complex<float>>, stretches> d_correlations;
    /// Per lag, the factor that gives the input the same energy as at the others.
    simd::float_buffer d_evening;
    std::array<double, stretches> d_shares{};
    double d_energy = 0;
    double d_gain_unit = 0;
    double d_desired_unit = 0;
    bool d_shows_motion = false;
    double d_chance = 0;

    size_t lags() const { return d_num_taps + 2 * skirt; }
    size_t first_row(size_t stretch) const
    {
        return std::min(stretch * d_stretch_rows, d_rows);
    }
    size_t rows_in(size_t stretch) const
    {
        return first_row(stretch + 1) - first_row(stretch);
    }

    double evening(double delay) const;
    void prepare(const excerpt& samples);
    void take_rows(simd::const_planes desired, float scale, simd::planes out) const;
    void transform_input();
    bool is_stationary(const simd::spectrum& power) const;
    void subtract_still(const std::vector<echo>& echoes);
    void add_echo(simd::const_planes input,
                  const echo& of,
                  double sign,
                  simd::planes scratch,
                  simd::planes to) const;
    void correlate();
};

} // namespace gr::sparsetap::kernel
