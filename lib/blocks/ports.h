// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::sparsetap {

/// Of the estimators' inputs, and of Align Streams' inputs and outputs.
constexpr unsigned input_port = 0;
constexpr unsigned desired_port = 1;

} // namespace gr::sparsetap
