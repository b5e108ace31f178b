// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/readouts.h>

#include <optional>

namespace gr::sparsetap {

/// value = sum of gain exp(j phase - j 2 pi frequency delay) over the paths
struct fitted_response {
    /// Strongest first, with delays in the reciprocal of the frequencies' unit.
    std::vector<path> paths;
    /// At every frequency that was given, and with as little of the noise as can be.
    std::vector<std::complex<double>> response;
    /// Of one value.
    double noise_power = NAN;
    double delay_resolution = NAN;
    /// The range in which paths were sought.
    std::pair<double, double> delays;
    /// Their causes are `ambiguous` and `few_values`.
    std::vector<warning> warnings;
};

/// The paths of a channel that was measured at some frequencies, in any order and
/// spacing. NaN stands for a missing value. Without `delays`, paths may lie at all that
/// the spacing tells apart, about zero. Throws std::invalid_argument.
SPARSETAP_API fitted_response
fit_response(const std::vector<double>& frequencies,
             const std::vector<std::complex<double>>& values,
             std::optional<std::pair<double, double>> delays = {});

} // namespace gr::sparsetap
