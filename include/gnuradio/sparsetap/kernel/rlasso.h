// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/config.h>
#include <gnuradio/sparsetap/kernel/estimator.h>

namespace gr::sparsetap::kernel {

/// Recursive LASSO: exponentially weighted least squares with an l1 penalty. Time and
/// memory grow with the square of `num_taps`, which is limited to 1,024.
template <class T>
class SPARSETAP_API rlasso : public estimator<T>
{
public:
    using config = rlasso_config;
    explicit rlasso(const config& arguments);
};

using rlasso_ff = rlasso<float>;
using rlasso_cc = rlasso<std::complex<float>>;

} // namespace gr::sparsetap::kernel
