// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/apwl1.h>
#include <gnuradio/sparsetap/rlasso.h>
#include <gnuradio/sparsetap/sparse_lms.h>

#include "kernel/make_pipeline.h"

namespace gr::sparsetap {

using kernel::make_pipeline;

template <class T, input_kind Input>
apwl1<T, Input>::apwl1(const config& arguments)
    : estimator_block<T>("apwl1", arguments, make_pipeline<T>(arguments, Input))
{
}

template class apwl1<float>;
template class apwl1<gr_complex>;
template class apwl1<float, input_kind::vector>;
template class apwl1<gr_complex, input_kind::vector>;

template <class T, input_kind Input>
sparse_lms<T, Input>::sparse_lms(const config& arguments)
    : estimator_block<T>("sparse_lms", arguments, make_pipeline<T>(arguments, Input))
{
}

template class sparse_lms<float>;
template class sparse_lms<gr_complex>;
template class sparse_lms<float, input_kind::vector>;
template class sparse_lms<gr_complex, input_kind::vector>;

template <class T>
rlasso<T>::rlasso(const config& arguments)
    : estimator_block<T>(
          "rlasso", arguments, make_pipeline<T>(arguments, input_kind::stream))
{
}

template class rlasso<float>;
template class rlasso<gr_complex>;

} // namespace gr::sparsetap
