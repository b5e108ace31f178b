// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/apwl1.h>

#include "kernel/distortion/linear_fallback.h"
#include "kernel/make_pipeline.h"
#include "kernel/tuning/self_tuned_filter.h"
#include "manual_filter.h"

namespace gr::sparsetap::kernel {

void add_streams(const apwl1_config& config, filter_shape& shape)
{
    check_count("num_inputs", config.num_inputs, 1, max_inputs);
    if (!shape.is_stream() && config.num_inputs != 1)
        refuse("num_inputs",
               std::to_string(config.num_inputs),
               "must be 1 for vector input");
    if (!shape.is_stream() && config.track_distortion)
        refuse("track_distortion", "true", "must be false for vector input");
    shape.num_inputs = config.num_inputs;
    shape.terms_per_input = config.track_distortion ? num_terms : 0;
}

std::unique_ptr<adaptive_filter> make_filter(const apwl1_config& config,
                                             const filter_shape& shape)
{
    const simd::backend& backend = simd::find_backend(config.backend).get(shape.complex);
    const settings given{ config.step,   config.window,     config.update_interval,
                          config.radius, config.slab_width, config.max_doppler };

    if (config.tuning == "auto") {
        self_tuned_filter::check_settings(given, shape);
        refuse_if_given("weighted", config.weighted, manual_only);
        refuse_if_given("weight_floor", config.weight_floor, manual_only);
        refuse_if_given("change_detection", config.change_detection, manual_only);
        auto filter = std::make_unique<self_tuned_filter>(shape, backend, given);
        if (shape.terms_per_input == 0)
            return filter;
        filter_shape linear = shape;
        linear.terms_per_input = 0;
        return std::make_unique<linear_fallback>(
            std::move(filter),
            std::make_unique<self_tuned_filter>(linear, backend, given));
    }
    if (config.tuning != "manual")
        refuse("tuning", '"' + config.tuning + '"', R"(must be "auto" or "manual")");

    manual_filter::check_settings(given, shape);
    if (config.weight_floor)
        check_number("weight_floor", *config.weight_floor, 0, 1e15, bounds::closed);
    if (!config.radius)
        refuse("radius", "missing", R"(tuning="manual" needs one in (0, 1e+15])");
    if (!config.slab_width)
        refuse("slab_width", "missing", R"(tuning="manual" needs one in [0, 1e+15])");
    return std::make_unique<manual_filter>(shape, backend, config);
}

template <class T, input_kind Input>
apwl1<T, Input>::apwl1(const config& arguments)
    : estimator<T>(make_kernel_pipeline<T>(arguments, Input))
{
}

template class apwl1<float>;
template class apwl1<std::complex<float>>;
template class apwl1<float, input_kind::vector>;
template class apwl1<std::complex<float>, input_kind::vector>;

} // namespace gr::sparsetap::kernel
