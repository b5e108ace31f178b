// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/config.h>
#include <gnuradio/sparsetap/kernel/estimator.h>

namespace gr::sparsetap::kernel {

/// LMS and NLMS, optionally with a pull of the taps towards zero (ZA-LMS, RZA-LMS).
template <class T, input_kind Input = input_kind::stream>
class SPARSETAP_API sparse_lms : public estimator<T>
{
public:
    using config = sparse_lms_config;
    explicit sparse_lms(const config& arguments);
};

using sparse_lms_ff = sparse_lms<float>;
using sparse_lms_cc = sparse_lms<std::complex<float>>;
using sparse_lms_vff = sparse_lms<float, input_kind::vector>;
using sparse_lms_vcc = sparse_lms<std::complex<float>, input_kind::vector>;

} // namespace gr::sparsetap::kernel
