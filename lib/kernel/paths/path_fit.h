// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "echo_search.h"
#include "paths.h"

namespace gr::sparsetap::kernel {

/// Delayed copies of an excerpt's input, fitted to its desired stream until noise
/// explains the rest.
class path_fit
{
public:
    explicit path_fit(const excerpt& samples, size_t most_echoes = max_paths);

    /// Strongest first, with the gains and phases of the newest sample.
    found_paths paths() const;

    /// False if a stream is silent. `streams` may then not be used.
    bool has_signal() const { return d_pulse.has_value(); }
    /// Its residual is what the echoes leave.
    echo_correlator& streams() { return *d_streams; }
    const echo_correlator& streams() const { return *d_streams; }
    const pulse_shape& pulse() const { return *d_pulse; }
    /// Strongest first.
    const std::vector<echo>& echoes() const { return d_echoes; }
    /// Leaves an echo out of the paths, though not out of the fit.
    void hide(size_t index) { d_is_hidden[index] = true; }
    /// Those that are paths.
    std::vector<echo> listed_echoes() const;

    /// The mean power of the residual in these rows, in the units of the stream.
    double power_left(size_t first, size_t count) const;
    /// Real numbers that were fitted.
    size_t unknowns() const;

private:
    size_t d_num_taps;
    size_t d_age;
    bool d_complex;
    std::optional<echo_correlator> d_streams;
    std::optional<pulse_shape> d_pulse;
    std::vector<echo> d_echoes;
    std::vector<bool> d_is_hidden;

    bool is_overspill(const echo& each) const;
};

} // namespace gr::sparsetap::kernel
