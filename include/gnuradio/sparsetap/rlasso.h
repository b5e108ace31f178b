// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/estimator_block.h>

namespace gr::sparsetap {

/// The block around kernel::rlasso.
template <class T>
class SPARSETAP_API rlasso : public estimator_block<T>
{
public:
    using sptr = std::shared_ptr<rlasso>;
    using config = rlasso_config;

    static sptr make(const config& arguments)
    {
        return gnuradio::make_block_sptr<rlasso>(arguments);
    }
    explicit rlasso(const config& arguments);
};

using rlasso_ff = rlasso<float>;
using rlasso_cc = rlasso<gr_complex>;

} // namespace gr::sparsetap
