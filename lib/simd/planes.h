// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <volk/volk_alloc.hh>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::sparsetap::simd {

/// Floats in the widest vector. The back ends read and write whole vectors, so every
/// array handed to one must be followed by this many accessible elements.
constexpr size_t max_lanes = 16;

constexpr size_t padded(size_t count)
{
    return (count + max_lanes - 1) / max_lanes * max_lanes;
}

/// Real and imaginary parts in separate arrays, so that complex products need no
/// shuffles. Real data has no `im`.
template <class Float>
struct basic_planes {
    Float* re = nullptr;
    Float* im = nullptr;

    basic_planes operator+(size_t offset) const
    {
        return { re + offset, im ? im + offset : nullptr };
    }
    operator basic_planes<const float>() const { return { re, im }; }
};
using planes = basic_planes<float>;
using const_planes = basic_planes<const float>;

/// A zeroed, aligned array with the padding that the back ends need.
class float_buffer
{
public:
    explicit float_buffer(size_t count = 0) : d_values(padded(count) + max_lanes) {}
    float* data() { return d_values.data(); }
    const float* data() const { return d_values.data(); }
    float& operator[](size_t i) { return d_values[i]; }
    float operator[](size_t i) const { return d_values[i]; }
    void fill(float value) { std::fill(d_values.begin(), d_values.end(), value); }

private:
    volk::vector<float> d_values;
};

class plane_buffer
{
public:
    plane_buffer(size_t count, bool complex)
        : d_re(count), d_im(complex ? count : 0), d_complex(complex)
    {
    }
    planes view() { return { d_re.data(), d_complex ? d_im.data() : nullptr }; }
    const_planes view() const
    {
        return { d_re.data(), d_complex ? d_im.data() : nullptr };
    }
    void clear()
    {
        d_re.fill(0);
        d_im.fill(0);
    }

private:
    float_buffer d_re;
    float_buffer d_im;
    bool d_complex;
};

/// A dense vector with a list of its non-zero entries. Its padding stays zero.
struct sparse_vector {
    sparse_vector(size_t length, bool complex)
        : length(length), values(length, complex), index(padded(length) + max_lanes)
    {
    }
    void clear()
    {
        values.clear();
        nonzeros = 0;
    }

    size_t length;
    plane_buffer values;
    std::vector<int32_t> index; ///< ascending; the first `nonzeros` are valid
    size_t nonzeros = 0;
};

/// The entries of a sparse vector from `origin` on, as if they began at 0.
struct sparse_part {
    sparse_part(const sparse_vector& whole)
        : values(whole.values.view()), index(whole.index.data()), nonzeros(whole.nonzeros)
    {
    }
    sparse_part(const sparse_vector& whole, size_t origin, size_t length)
        : sparse_part(whole)
    {
        if (length == whole.length)
            return;
        const int32_t* end = index + nonzeros;
        index = std::lower_bound(index, end, static_cast<int32_t>(origin));
        nonzeros =
            std::lower_bound(index, end, static_cast<int32_t>(origin + length)) - index;
        this->origin = origin;
    }

    const_planes values; ///< of the whole, which `index` refers to
    const int32_t* index;
    size_t nonzeros;
    size_t origin = 0;
};

} // namespace gr::sparsetap::simd
