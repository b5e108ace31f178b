// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/apwl1.h>

#include "kernel/make_pipeline.h"

namespace gr::sparsetap {

template <class T, input_kind Input>
apwl1<T, Input>::apwl1(const config& arguments)
    : estimator_block<T>(
          "apwl1", arguments, Input, kernel::make_pipeline<T>(arguments, Input))
{
}

template <class T, input_kind Input>
typename apwl1<T, Input>::sptr apwl1<T, Input>::make(const config& arguments)
{
    return gnuradio::make_block_sptr<apwl1>(arguments);
}

template class apwl1<float>;
template class apwl1<gr_complex>;
template class apwl1<float, input_kind::vector>;
template class apwl1<gr_complex, input_kind::vector>;

} // namespace gr::sparsetap
