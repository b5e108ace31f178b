// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/interpolation.h"

namespace gr::sparsetap::kernel {

/// Reads a stream between its samples, with the accuracy of `interpolation`.
class resampler
{
public:
    explicit resampler(bool complex);

    /// Writes the value at `fraction`, from 0 to 1, beyond the sample at `sample`. The
    /// stream must extend `interpolation::reach` samples each way.
    void read(const float* sample, float fraction, float* out) const;

private:
    bool d_complex;
    /// A row of weights per phase; each is doubled if the stream is complex.
    std::vector<float> d_table;
};

} // namespace gr::sparsetap::kernel
