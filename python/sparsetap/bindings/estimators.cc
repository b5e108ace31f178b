// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "convert.h"

#include <gnuradio/sparsetap/apwl1.h>
#include <gnuradio/sparsetap/kernel/apwl1.h>
#include <gnuradio/sparsetap/kernel/rlasso.h>
#include <gnuradio/sparsetap/kernel/sparse_lms.h>
#include <gnuradio/sparsetap/rlasso.h>
#include <gnuradio/sparsetap/sparse_lms.h>

#include <pybind11/stl.h>

#include <tuple>

namespace gr::sparsetap::python {
namespace {

constexpr const char* apwl1_doc = R"(Learns a sparse channel by APWL1.

The model is desired[n] = sum of taps[k] * input[n - delay - k], plus noise. The _v forms
take one measurement vector of num_taps values per item instead.

tuning: "auto" needs nothing else; "manual" is the recursion of the paper.
window: hyperslabs per update, 1 to 4096. None: 16 if manual, else chosen.
update_interval: samples between updates. None: 1 if manual, else chosen.
step: in (0, 2). None: 0.5 if manual, else chosen.
radius: of the ball; the number of paths if weighted. Manual only, required.
slab_width: about 1.3 times the RMS noise. Manual only, required.
weighted, weight_floor, change_detection: manual only. None: True, 0.01, False.
backend: "auto", "volk", "fused" or one of sparsetap.backends().
max_doppler: self-tuning only, in cycles per sample. Faster motion is left in the error;
    0 is a still channel. None: follow whatever helps.
track_distortion: also cancel the transmitter's I/Q image and amplifier distortion.
num_inputs: input streams, 1 to 8, each with num_taps taps. A block has the further ones
    on ports 2 and up; a kernel takes one row of x for each.
)";

constexpr const char* sparse_lms_doc = R"(LMS and NLMS, plain or sparse.

The _v forms take one measurement vector of num_taps values per item.

step: if normalized, in (0, 2) and 0.5 for None. Otherwise required.
normalized: divide the step by the input's energy (NLMS) or not (LMS).
attractor: "none", "za" (zero-attracting) or "rza" (reweighted zero-attracting).
attraction: how far a tap is pulled towards zero per sample. Required with an attractor.
reweighting: "rza" only: the pull is divided by 1 + reweighting * |tap|. None: 10.
)";

constexpr const char* rlasso_doc = R"(Recursive LASSO, for at most 1024 taps.

Time and memory grow with the square of num_taps.

forgetting: what is left of a sample's weight one sample later, in (0, 1].
noise_rms: RMS of the noise, which sets the l1 penalty. None: taken from the residual.
update_interval: samples between solutions.
sweeps: the most passes of coordinate descent per solution, 1 to 10000.
)";

constexpr const char* common_doc = R"(num_taps: length of the filter, 1 to 65536.
track_dc: estimate a constant in the desired stream and take it out of the error.
    None: only self-tuned APWL1 on streams does.
track_carrier: the same for a carrier offset. Complex only. None with a max_doppler: off.
track_iq_imbalance: the same for the receiver's I/Q image. Complex only.
delay: known bulk delay in samples. If negative, the outputs come -delay samples late.
taps_interval: samples between messages on port "taps"; 0 for none. Block only.
restart_on_retune: reset when an rx_freq or rx_rate tag changes. Block only.
)";

/// A keyword argument and the field of the configuration that it sets.
template <class Owner, class Value>
struct keyword {
    const char* name;
    Value Owner::*field;
};
template <class Owner, class Value>
keyword(const char*, Value Owner::*) -> keyword<Owner, Value>;

template <class>
using any_value = const py::object&;

/// Defines a constructor that takes num_taps and the keywords, with C++'s defaults.
template <class Config, class Class, class Make, class... Keywords>
void def_constructor(Class& cls, Make make, Keywords... keywords)
{
    const Config defaults;
    cls.def(py::init([=](const py::object& num_taps, any_value<Keywords>... values) {
                Config config;
                assign(config.num_taps, num_taps, "num_taps");
                (assign(config.*keywords.field, values, keywords.name), ...);
                return make(config);
            }),
            py::arg("num_taps"),
            (py::arg(keywords.name) = defaults.*keywords.field)...);
}

struct binder {
    py::module_& module;
    py::module_& kernels;

    template <class T, class Block, class Kernel, class... Keywords>
    void bind(const char* name, const char* own_doc, Keywords... own) const
    {
        using config = typename Block::config;
        const auto doc = std::string(own_doc) + common_doc;
        const auto construct = [&](auto& cls, auto make) {
            def_constructor<config>(
                cls,
                make,
                own...,
                keyword{ "track_dc", &config::track_dc },
                keyword{ "track_carrier", &config::track_carrier },
                keyword{ "delay", &config::delay },
                keyword{ "taps_interval", &config::taps_interval },
                keyword{ "restart_on_retune", &config::restart_on_retune },
                keyword{ "track_iq_imbalance", &config::track_iq_imbalance });
        };
        py::class_<Block, estimator_block<T>, std::shared_ptr<Block>> block(
            module, name, doc.c_str(), py::multiple_inheritance());
        construct(block, &Block::make);
        py::class_<Kernel, kernel::estimator<T>, std::shared_ptr<Kernel>> kernel(
            kernels, name, doc.c_str());
        construct(kernel,
                  [](const config& given) { return std::make_shared<Kernel>(given); });
    }

    template <class T, input_kind Input>
    void bind_apwl1(const char* name) const
    {
        using config = apwl1_config;
        bind<T, apwl1<T, Input>, kernel::apwl1<T, Input>>(
            name,
            apwl1_doc,
            keyword{ "tuning", &config::tuning },
            keyword{ "window", &config::window },
            keyword{ "update_interval", &config::update_interval },
            keyword{ "step", &config::step },
            keyword{ "radius", &config::radius },
            keyword{ "slab_width", &config::slab_width },
            keyword{ "weighted", &config::weighted },
            keyword{ "weight_floor", &config::weight_floor },
            keyword{ "change_detection", &config::change_detection },
            keyword{ "backend", &config::backend },
            keyword{ "max_doppler", &config::max_doppler },
            keyword{ "track_distortion", &config::track_distortion },
            keyword{ "num_inputs", &config::num_inputs });
    }

    template <class T, input_kind Input>
    void bind_sparse_lms(const char* name) const
    {
        using config = sparse_lms_config;
        bind<T, sparse_lms<T, Input>, kernel::sparse_lms<T, Input>>(
            name,
            sparse_lms_doc,
            keyword{ "step", &config::step },
            keyword{ "normalized", &config::normalized },
            keyword{ "attractor", &config::attractor },
            keyword{ "attraction", &config::attraction },
            keyword{ "reweighting", &config::reweighting });
    }

    template <class T>
    void bind_rlasso(const char* name) const
    {
        using config = rlasso_config;
        bind<T, rlasso<T>, kernel::rlasso<T>>(
            name,
            rlasso_doc,
            keyword{ "forgetting", &config::forgetting },
            keyword{ "noise_rms", &config::noise_rms },
            keyword{ "update_interval", &config::update_interval },
            keyword{ "sweeps", &config::sweeps });
    }
};

} // namespace

void bind_estimators(py::module_& module, py::module_& kernels)
{
    const binder to{ module, kernels };
    to.bind_apwl1<float, input_kind::stream>("apwl1_ff");
    to.bind_apwl1<gr_complex, input_kind::stream>("apwl1_cc");
    to.bind_apwl1<float, input_kind::vector>("apwl1_vff");
    to.bind_apwl1<gr_complex, input_kind::vector>("apwl1_vcc");
    to.bind_sparse_lms<float, input_kind::stream>("sparse_lms_ff");
    to.bind_sparse_lms<gr_complex, input_kind::stream>("sparse_lms_cc");
    to.bind_sparse_lms<float, input_kind::vector>("sparse_lms_vff");
    to.bind_sparse_lms<gr_complex, input_kind::vector>("sparse_lms_vcc");
    to.bind_rlasso<float>("rlasso_ff");
    to.bind_rlasso<gr_complex>("rlasso_cc");
}

} // namespace gr::sparsetap::python
