// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/kernel/controls.h>

namespace gr::sparsetap::kernel {

/// An estimator without the scheduler: the caller hands it the samples.
template <class T>
class SPARSETAP_API estimator : public controls<T>
{
public:
    using controls<T>::process;
    using controls<T>::process_inputs;

protected:
    using controls<T>::controls;
};

} // namespace gr::sparsetap::kernel
