// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream_record.h"

#include <optional>

namespace gr::sparsetap::kernel {

/// An input that was itself received has noise which never went through the channel. A
/// fit would then add paths, to filter that noise out. This takes the floor of the
/// input's spectrum for such noise, and gives the best estimate of what was sent; nothing
/// if there is no floor worth the trouble.
std::optional<excerpt> without_reference_noise(const excerpt& samples);

} // namespace gr::sparsetap::kernel
