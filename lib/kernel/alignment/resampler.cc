// SPDX-License-Identifier: GPL-3.0-or-later
#include "resampler.h"

#include "kernel/support/scalars.h"
#include "simd/vectorised.h"

#include <gnuradio/sparsetap/kernel/resample.h>

#include <algorithm>

namespace gr::sparsetap::kernel {
namespace {

/// A straight line between two rows is good to -84 dB.
constexpr size_t phases = 128;
constexpr size_t length = size_t{ 2 } * interpolation::reach;

/// Adds the products at even places to `out[0]`, and the others to `out[1]`.
SPARSETAP_VECTORISED void
weigh(const float* values, const float* row, float blend, size_t count, float* out)
{
    constexpr size_t lanes = 16;
    static_assert(length % lanes == 0);
    std::array<float, lanes> sums{};
    for (size_t start = 0; start < count; start += lanes)
#pragma omp simd
        for (size_t i = 0; i < lanes; i++) {
            const float weight = row[start + i];
            sums[i] +=
                values[start + i] * (weight + blend * (row[count + start + i] - weight));
        }
    for (size_t i = 0; i < lanes / 2; i++)
        sums[i] += sums[i + lanes / 2];
    for (size_t i = 0; i < 2; i++)
        out[i] = (sums[i] + sums[i + 4]) + (sums[i + 2] + sums[i + 6]);
}

} // namespace

resampler::resampler(bool complex) : d_complex(complex)
{
    for (size_t phase = 0; phase <= phases; phase++) {
        const auto at = interpolation::weights_at(static_cast<double>(phase) / phases);
        for (int64_t sample = 1 - interpolation::reach; sample <= interpolation::reach;
             sample++) {
            const float weight = sample < at.first ? 0 : at.values[sample - at.first];
            d_table.insert(d_table.end(), complex ? 2 : 1, weight);
        }
    }
}

void resampler::read(const float* sample, float fraction, float* out) const
{
    const size_t parts = d_complex ? 2 : 1;
    const float place = fraction * phases;
    const size_t row = std::min(static_cast<size_t>(place), phases - 1);
    std::array<float, 2> sums;
    weigh(sample - (interpolation::reach - 1) * parts,
          &d_table[row * length * parts],
          place - static_cast<float>(row),
          length * parts,
          sums.data());
    out[0] = d_complex ? sums[0] : sums[0] + sums[1];
    if (d_complex)
        out[1] = sums[1];
}

template <class T>
std::vector<T>
resample(const T* signal, size_t length, double first, double step, size_t count)
{
    static const resampler reader(is_complex<T>);
    constexpr size_t margin = size_t{ 2 } * interpolation::reach;
    std::vector<T> padded(length + 2 * margin);
    std::copy_n(signal, length, &padded[margin]);
    std::vector<T> values(count);
    for (size_t i = 0; i < count; i++) {
        const double place = margin + first + step * static_cast<double>(i);
        if (!(place >= interpolation::reach &&
              place < static_cast<double>(padded.size() - interpolation::reach)))
            continue;
        const auto whole = static_cast<size_t>(place);
        reader.read(as_floats(&padded[whole]),
                    static_cast<float>(place - static_cast<double>(whole)),
                    as_floats(&values[i]));
    }
    return values;
}

template SPARSETAP_API std::vector<float>
resample(const float*, size_t, double, double, size_t);
template SPARSETAP_API std::vector<std::complex<float>>
resample(const std::complex<float>*, size_t, double, double, size_t);

} // namespace gr::sparsetap::kernel
