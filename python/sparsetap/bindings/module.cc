// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/sparsetap/build_info.h>
#include <gnuradio/sparsetap/latest_message.h>

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::sparsetap;

PYBIND11_MODULE(sparsetap_python, module)
{
    py::module_::import("gnuradio.gr");
    auto kernels =
        module.def_submodule("kernel", "The estimators without the scheduler.");

    module.def("version", &version, "The version of gr-sparsetap.");
    module.def(
        "backends", &backends, "The back ends that run on this CPU, fastest first.");
    python::bind_controls(module, kernels);
    python::bind_estimators(module, kernels);
    python::bind_alignment(module, kernels);
    python::bind_sounder(module);
    python::bind_packets(module, kernels);
    python::bind_equalizer(module, kernels);
    python::bind_carriers(module);
    python::bind_logs(module);
    python::bind_records(module);
    python::bind_tools(module);
    py::class_<latest_message, gr::block, gr::basic_block, latest_message::sptr>(
        module, "latest_message", "Keeps only the newest message of port taps.")
        .def(py::init(&latest_message::make))
        .def("take", &latest_message::take, "The newest message, once; otherwise None.");
    module.def("missing_backend_reason",
               &missing_backend_reason,
               "Why this build lacks the fused back end; empty if it has it.");
}
