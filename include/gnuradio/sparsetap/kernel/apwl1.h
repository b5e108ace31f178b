// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/config.h>
#include <gnuradio/sparsetap/kernel/estimator.h>

namespace gr::sparsetap::kernel {

/// Adaptive projections onto a window of hyperslabs and a weighted l1 ball.
template <class T, input_kind Input = input_kind::stream>
class SPARSETAP_API apwl1 : public estimator<T>
{
public:
    using config = apwl1_config;
    explicit apwl1(const config& arguments);
};

using apwl1_ff = apwl1<float>;
using apwl1_cc = apwl1<std::complex<float>>;
using apwl1_vff = apwl1<float, input_kind::vector>;
using apwl1_vcc = apwl1<std::complex<float>, input_kind::vector>;

} // namespace gr::sparsetap::kernel
