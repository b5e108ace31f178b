// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/config.h>
#include <gnuradio/sparsetap/kernel/settings.h>

#include <complex>
#include <optional>
#include <string>

/// Checks of arguments. Each throws std::invalid_argument naming the argument, its value
/// and what is allowed.
namespace gr::sparsetap::kernel {

constexpr int64_t max_taps = 65536;
constexpr size_t max_inputs = 8;

/// Larger samples count as overflowing: a sum of their squares might not fit a float.
constexpr float max_magnitude = 1e15F;

enum class bounds { closed, open, open_below };

void check_count(const char* name, int64_t value, int64_t low, int64_t high);
void check_number(const char* name, double value, double low, double high, bounds kind);

/// Refuses the first value that is NaN or larger than `limit`, naming its place.
template <class T>
void check_sizes(const char* name, const std::vector<T>& values, double limit)
{
    for (size_t k = 0; k < values.size(); k++) {
        const double size = std::abs(values[k]);
        if (size <= limit)
            continue;
        const auto element = "|" + std::string(name) + "[" + std::to_string(k) + "]|";
        check_number(element.c_str(), size, 0, limit, bounds::closed);
    }
}

std::string to_text(double value);

/// Refuses an argument that would have no effect, giving the reason.
[[noreturn]] void refuse(const char* name, const std::string& value, const char* reason);

template <class V>
void refuse_if_given(const char* name, const std::optional<V>& value, const char* reason)
{
    if (!value)
        return;
    if constexpr (std::is_same_v<V, bool>)
        refuse(name, *value ? "true" : "false", reason);
    else
        refuse(name, to_text(static_cast<double>(*value)), reason);
}

/// Refuses the settings that only APWL1 has.
void refuse_slab_settings(const settings& wanted);

void check_common(const estimator_config& config, bool complex, input_kind input);

/// Refuses the arguments that only a block can act on.
void check_kernel_only(const estimator_config& config);

} // namespace gr::sparsetap::kernel
