// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "scene.h"
#include "simd/arrays.h"
#include "simd/backend.h"

namespace gr::sparsetap::qa {

/// Calls check(backend, is_complex, name) for each back end and instruction set.
template <class Check>
void for_each_backend(const Check& check)
{
    for (const auto& entry : simd::available_backends())
        for (const bool is_complex : { false, true })
            check(entry.get(is_complex),
                  is_complex,
                  entry.name + (is_complex ? " complex" : " real"));
}

inline std::vector<wide>
random_values(std::mt19937& random, size_t count, bool is_complex)
{
    const auto values = gaussian<complex>(random, count);
    std::vector<wide> result(values.begin(), values.end());
    for (auto& value : result)
        value = is_complex ? value : value.real();
    return result;
}

inline void put(const std::vector<wide>& values, simd::planes to)
{
    for (size_t i = 0; i < values.size(); i++)
        simd::store(to, i, complex(values[i]));
}

inline std::vector<wide> get(simd::const_planes from, size_t count)
{
    std::vector<wide> values(count);
    for (size_t i = 0; i < count; i++)
        values[i] = simd::load(from, i);
    return values;
}

inline simd::float_buffer floats(const std::vector<double>& values)
{
    simd::float_buffer buffer(values.size());
    std::copy(values.begin(), values.end(), buffer.data());
    return buffer;
}

inline simd::sparse_vector sparse(const std::vector<wide>& values, bool is_complex)
{
    simd::sparse_vector vector(values.size(), is_complex);
    put(values, vector.values.view());
    simd::list_nonzeros(vector);
    return vector;
}

/// Whether the list names exactly the entries that are not zero, in order.
inline bool lists_its_nonzeros(const simd::sparse_vector& vector)
{
    std::vector<int32_t> wanted;
    for (size_t i = 0; i < vector.length; i++)
        if (simd::load(vector.values.view(), i) != complex(0))
            wanted.push_back(static_cast<int32_t>(i));
    return wanted.size() == vector.nonzeros &&
           std::equal(wanted.begin(), wanted.end(), vector.index.begin());
}

} // namespace gr::sparsetap::qa
