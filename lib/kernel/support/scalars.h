// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <type_traits>

/// What real and complex values need in order to share templates.
namespace gr::sparsetap::kernel {

template <class T>
constexpr bool is_complex = !std::is_floating_point_v<T>;

template <class T>
constexpr size_t floats_in = is_complex<T> ? 2 : 1;

/// Unlike std::conj, keeps real values real.
template <class T>
T conjugate(T value)
{
    if constexpr (is_complex<T>)
        return std::conj(value);
    else
        return value;
}

template <class T>
T narrow(std::complex<double> value)
{
    if constexpr (is_complex<T>)
        return T(value);
    else
        return static_cast<T>(value.real());
}

template <class T>
const float* as_floats(const T* values)
{
    return reinterpret_cast<const float*>(values);
}

template <class T>
float* as_floats(T* values)
{
    return reinterpret_cast<float*>(values);
}

} // namespace gr::sparsetap::kernel
