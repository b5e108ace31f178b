// SPDX-License-Identifier: GPL-3.0-or-later
#include "commands.h"

#include "kernel/support/scalars.h"

#include <array>
#include <cmath>
#include <stdexcept>

namespace gr::sparsetap {
namespace {

struct command_keys {
    pmt::pmt_t adapt = pmt::intern("adapt");
    pmt::pmt_t reset = pmt::intern("reset");
    pmt::pmt_t taps = pmt::intern("taps");
    pmt::pmt_t step = pmt::intern("step");
    pmt::pmt_t window = pmt::intern("window");
    pmt::pmt_t update_interval = pmt::intern("update_interval");
    pmt::pmt_t radius = pmt::intern("radius");
    pmt::pmt_t slab_width = pmt::intern("slab_width");
    pmt::pmt_t max_doppler = pmt::intern("max_doppler");
};

const command_keys& keys()
{
    static const command_keys interned;
    return interned;
}

std::string describe(const pmt::pmt_t& value)
{
    constexpr size_t longest = 60;
    if (!value)
        return "a null pointer";
    const std::string text = pmt::write_string(value);
    return text.size() > longest ? text.substr(0, longest) + "..." : text;
}

[[noreturn]] void
refuse(const pmt::pmt_t& key, const pmt::pmt_t& value, const char* wanted)
{
    throw std::invalid_argument(describe(key) + " is " + describe(value) +
                                " but must be " + wanted);
}

std::optional<double> real_value(const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value))
        return static_cast<double>(pmt::to_uint64(value));
    if (pmt::is_integer(value) || pmt::is_real(value))
        return pmt::to_double(value);
    return std::nullopt;
}

double to_number(const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    if (const auto number = real_value(value))
        return *number;
    refuse(key, value, "a real number");
}

/// Whole reals count too, since sliders send them.
int64_t to_count(const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    const auto number = real_value(value);
    if (!number || *number != std::floor(*number) || std::abs(*number) > 1e18)
        refuse(key, value, "a whole number");
    return static_cast<int64_t>(*number);
}

bool to_switch(const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    if (pmt::is_bool(value))
        return pmt::to_bool(value);
    const auto number = real_value(value);
    if (number != 0.0 && number != 1.0)
        refuse(key, value, "true, false, 1 or 0");
    return number == 1.0;
}

template <class Values>
std::vector<std::complex<double>> widened(const Values& values)
{
    return { values.begin(), values.end() };
}

std::vector<std::complex<double>> to_numbers(const pmt::pmt_t& key,
                                             const pmt::pmt_t& value)
{
    if (pmt::is_c32vector(value))
        return widened(pmt::c32vector_elements(value));
    if (pmt::is_f32vector(value))
        return widened(pmt::f32vector_elements(value));
    if (pmt::is_c64vector(value))
        return pmt::c64vector_elements(value);
    if (pmt::is_f64vector(value))
        return widened(pmt::f64vector_elements(value));
    if (!pmt::is_vector(value) && !pmt::is_tuple(value))
        refuse(key, value, "a vector of floating-point numbers");

    std::vector<std::complex<double>> numbers;
    for (size_t k = 0; k < pmt::length(value); k++) {
        const auto item =
            pmt::is_tuple(value) ? pmt::tuple_ref(value, k) : pmt::vector_ref(value, k);
        numbers.push_back(pmt::is_complex(item) ? pmt::to_complex(item)
                                                : to_number(key, item));
    }
    return numbers;
}

template <class T>
std::vector<T> to_taps(const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    std::vector<T> taps;
    for (const auto number : to_numbers(key, value)) {
        if constexpr (kernel::is_complex<T>)
            taps.emplace_back(number);
        else if (number.imag() == 0)
            taps.push_back(static_cast<float>(number.real()));
        else
            refuse(key, value, "real for a real block");
    }
    return taps;
}

template <class T>
void add_setting(const pmt::pmt_t& key,
                 const pmt::pmt_t& value,
                 kernel::command<T>& changes)
{
    if (!value)
        refuse(key, value, "a PMT");
    if (key == keys().adapt)
        changes.adapt = to_switch(key, value);
    else if (key == keys().reset)
        changes.reset = pmt::is_null(value) || to_switch(key, value);
    else if (key == keys().taps)
        changes.taps = to_taps<T>(key, value);
    else if (key == keys().step)
        changes.step = to_number(key, value);
    else if (key == keys().window)
        changes.window = to_count(key, value);
    else if (key == keys().update_interval)
        changes.update_interval = to_count(key, value);
    else if (key == keys().radius)
        changes.radius = to_number(key, value);
    else if (key == keys().slab_width)
        changes.slab_width = to_number(key, value);
    else if (key == keys().max_doppler)
        changes.max_doppler = to_number(key, value);
    else
        throw std::invalid_argument("the key " + describe(key) +
                                    " is none of adapt, reset, taps, step, window, "
                                    "update_interval, radius, slab_width, max_doppler");
}

} // namespace

bool is_command_key(const pmt::pmt_t& key)
{
    const auto& k = keys();
    return key == k.adapt || key == k.reset || key == k.taps || key == k.step ||
           key == k.window || key == k.update_interval || key == k.radius ||
           key == k.slab_width || key == k.max_doppler;
}

template <class T>
kernel::command<T> parse_setting(const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    kernel::command<T> changes;
    add_setting(key, value, changes);
    return changes;
}

template <class T>
kernel::command<T> parse_message(const pmt::pmt_t& message)
{
    if (!message || !(pmt::is_pair(message) || pmt::is_null(message)))
        throw std::invalid_argument(describe(message) + " is neither a dict nor a pair");
    if (pmt::is_pair(message) && pmt::is_uniform_vector(pmt::cdr(message)) &&
        pmt::is_dict(pmt::car(message)))
        return parse_setting<T>(keys().taps, pmt::cdr(message));
    if (pmt::is_pair(message) && !pmt::is_pair(pmt::car(message)))
        return parse_setting<T>(pmt::car(message), pmt::cdr(message));

    kernel::command<T> changes;
    for (auto rest = message; !pmt::is_null(rest); rest = pmt::cdr(rest)) {
        if (!pmt::is_pair(rest) || !pmt::is_pair(pmt::car(rest)))
            throw std::invalid_argument(describe(message) + " is not a well-formed dict");
        add_setting(pmt::caar(rest), pmt::cdar(rest), changes);
    }
    return changes;
}

template kernel::command<float> parse_setting(const pmt::pmt_t&, const pmt::pmt_t&);
template kernel::command<float> parse_message(const pmt::pmt_t&);
template kernel::command<std::complex<float>> parse_setting(const pmt::pmt_t&,
                                                            const pmt::pmt_t&);
template kernel::command<std::complex<float>> parse_message(const pmt::pmt_t&);

} // namespace gr::sparsetap
