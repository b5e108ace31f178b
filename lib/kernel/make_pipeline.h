// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/arguments.h"
#include "pipeline.h"

namespace gr::sparsetap::kernel {

/// One overload per estimator: checks its arguments, then builds its learning rule.
std::unique_ptr<adaptive_filter> make_filter(const apwl1_config&, const filter_shape&);
std::unique_ptr<adaptive_filter> make_filter(const sparse_lms_config&,
                                             const filter_shape&);
std::unique_ptr<adaptive_filter> make_filter(const rlasso_config&, const filter_shape&);

/// Only APWL1 takes more than one stream.
void add_streams(const apwl1_config& config, filter_shape& shape);
inline void add_streams(const estimator_config&, filter_shape&) {}

template <class T, class Config>
std::unique_ptr<pipeline<T>> make_pipeline(const Config& config, input_kind input)
{
    check_common(config, is_complex<T>, input);
    filter_shape shape{ static_cast<size_t>(config.num_taps), is_complex<T>, input };
    add_streams(config, shape);
    return std::make_unique<pipeline<T>>(config, make_filter(config, shape));
}

template <class T, class Config>
std::unique_ptr<pipeline<T>> make_kernel_pipeline(const Config& config, input_kind input)
{
    check_kernel_only(config);
    return make_pipeline<T>(config, input);
}

} // namespace gr::sparsetap::kernel
