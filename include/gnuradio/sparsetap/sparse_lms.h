// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/estimator_block.h>

namespace gr::sparsetap {

/// The block around kernel::sparse_lms.
template <class T, input_kind Input = input_kind::stream>
class SPARSETAP_API sparse_lms : public estimator_block<T>
{
public:
    using sptr = std::shared_ptr<sparse_lms>;
    using config = sparse_lms_config;

    static sptr make(const config& arguments)
    {
        return gnuradio::make_block_sptr<sparse_lms>(arguments);
    }
    explicit sparse_lms(const config& arguments);
};

using sparse_lms_ff = sparse_lms<float>;
using sparse_lms_cc = sparse_lms<gr_complex>;
using sparse_lms_vff = sparse_lms<float, input_kind::vector>;
using sparse_lms_vcc = sparse_lms<gr_complex, input_kind::vector>;

} // namespace gr::sparsetap
