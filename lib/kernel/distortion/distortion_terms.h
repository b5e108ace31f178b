// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "input_survey.h"
#include "kernel/adaptive_filter.h"
#include "kernel/support/history.h"
#include "term_change.h"

namespace gr::sparsetap::kernel {

/// A copy of what the strength of the modelled distortion is computed from.
struct distortion_view {
    filter_shape shape;
    std::vector<std::complex<double>> taps; ///< of all streams
    std::vector<term_basis> bases;
    std::vector<history> inputs;

    /// The power that the terms add to the estimate, over that of the inputs.
    double level_db() const;
};

/// Builds the extra streams that model a transmitter, and keeps them decorrelated as the
/// input changes.
class distortion_terms
{
public:
    /// If `centred`, the terms have no mean, since a DC tracker takes care of that.
    distortion_terms(const filter_shape& shape, bool centred);

    /// The most items that the next batch may have.
    size_t room() const;
    /// Adds the terms of the batch's inputs to it.
    void extend(batch& items);
    /// Follows the filter's work on that batch. `is_heard` if it cancels something.
    void learn(const batch& items, bool is_heard, adaptive_filter& filter);

    distortion_view view(std::vector<std::complex<double>> taps) const
    {
        return { d_shape, std::move(taps), d_bases, d_inputs };
    }
    void reset();

private:
    filter_shape d_shape;
    std::vector<history> d_inputs;
    std::vector<term_basis> d_bases;
    std::vector<input_survey> d_surveys;
    basis_fitter d_fitter;
    term_buffer d_terms;
    std::vector<float> d_interleaved;
};

} // namespace gr::sparsetap::kernel
