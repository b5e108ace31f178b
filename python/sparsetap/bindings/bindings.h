// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/pybind11.h>

namespace gr::sparsetap::python {

/// The base classes, with the read-outs, the setters and `process`.
void bind_controls(pybind11::module_& module, pybind11::module_& kernels);
void bind_estimators(pybind11::module_& module, pybind11::module_& kernels);

void bind_alignment(pybind11::module_& module, pybind11::module_& kernels);
void bind_sounder(pybind11::module_& module);
void bind_carriers(pybind11::module_& module);
void bind_equalizer(pybind11::module_& module, pybind11::module_& kernels);
void bind_packets(pybind11::module_& module, pybind11::module_& kernels);
void bind_logs(pybind11::module_& module);
void bind_signals(pybind11::module_& module);

/// What the command needs for recordings and logs.
void bind_records(pybind11::module_& module);

/// The batch solvers.
void bind_tools(pybind11::module_& module);

} // namespace gr::sparsetap::python
