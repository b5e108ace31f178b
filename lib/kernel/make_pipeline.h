// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "arguments.h"
#include "factories.h"

namespace gr::sparsetap::kernel {

template <class T, class Config>
std::unique_ptr<pipeline<T>> make_pipeline(const Config& config, input_kind input)
{
    check_common(config, is_complex<T>, input);
    const filter_shape shape{ static_cast<size_t>(config.num_taps),
                              is_complex<T>,
                              input };
    return std::make_unique<pipeline<T>>(config, make_filter(config, shape));
}

template <class T, class Config>
std::unique_ptr<pipeline<T>> make_kernel_pipeline(const Config& config, input_kind input)
{
    check_kernel_only(config);
    return make_pipeline<T>(config, input);
}

} // namespace gr::sparsetap::kernel
