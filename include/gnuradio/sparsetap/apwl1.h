// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/estimator_block.h>

namespace gr::sparsetap {

/// Learns a sparse channel by adaptive projections onto a weighted l1 ball.
template <class T, input_kind Input = input_kind::stream>
class SPARSETAP_API apwl1 : public estimator_block<T>
{
public:
    using sptr = std::shared_ptr<apwl1>;
    using config = apwl1_config;

    static sptr make(const config& arguments)
    {
        return gnuradio::make_block_sptr<apwl1>(arguments);
    }
    explicit apwl1(const config& arguments);
};

using apwl1_ff = apwl1<float>;
using apwl1_cc = apwl1<gr_complex>;
using apwl1_vff = apwl1<float, input_kind::vector>;
using apwl1_vcc = apwl1<gr_complex, input_kind::vector>;

} // namespace gr::sparsetap
