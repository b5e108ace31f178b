// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>

#include <complex>
#include <vector>

/// One-off solvers, for T = double or std::complex<double>. Bad arguments throw
/// std::invalid_argument.
namespace gr::sparsetap::kernel {

/// The nearest point to v with sum of weights[k] |h[k]| at most `radius`.
template <class T>
SPARSETAP_API std::vector<T> project_l1_ball(const std::vector<T>& v,
                                             const std::vector<double>& weights,
                                             double radius);

/// The h of `columns` values that minimises ||y - X h|| with ||h||_1 at most `radius`.
/// X holds one row per value of y, row after row.
template <class T>
SPARSETAP_API std::vector<T>
lasso(const std::vector<T>& X, size_t columns, const std::vector<T>& y, double radius);

} // namespace gr::sparsetap::kernel
