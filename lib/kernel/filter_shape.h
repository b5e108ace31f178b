// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/config.h>

#include <algorithm>

namespace gr::sparsetap::kernel {

/// A filter has `num_taps` taps on each of its streams: first the inputs, then each
/// input's distortion terms.
struct filter_shape {
    size_t num_taps;
    bool complex;
    input_kind input;
    size_t num_inputs = 1;
    size_t terms_per_input = 0;

    size_t streams() const { return num_inputs * (1 + terms_per_input); }
    size_t first_term_of(size_t of_input) const
    {
        return num_inputs + of_input * terms_per_input;
    }
    size_t input_of(size_t stream) const
    {
        return stream < num_inputs ? stream : (stream - num_inputs) / terms_per_input;
    }
    size_t linear_taps() const { return num_inputs * num_taps; }
    size_t all_taps() const { return streams() * num_taps; }

    bool is_stream() const { return input == input_kind::stream; }
    size_t input_length() const { return is_stream() ? 1 : num_taps; }
    size_t floats_per_value() const { return complex ? 2 : 1; }
    /// The most items in one batch: enough to amortise a call, few enough to stay cached.
    size_t max_batch() const { return std::max<size_t>(1, 1024 / input_length()); }
};

} // namespace gr::sparsetap::kernel
