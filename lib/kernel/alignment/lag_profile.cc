// SPDX-License-Identifier: GPL-3.0-or-later
#include "lag_profile.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr int64_t lags_at_a_time = 1024;

} // namespace

lag_profile::lag_profile(size_t max_lags, bool complex)
    : d_values(lags_at_a_time, complex), d_sizes(max_lags)
{
}

void lag_profile::read(const simd::fft& fft, lag_range lags)
{
    d_lags = lags;
    for (int64_t lag = lags.first; lag <= lags.last;) {
        const int64_t end = lag < 0 ? std::min<int64_t>(lags.last + 1, 0) : lags.last + 1;
        const int64_t count = std::min(end - lag, lags_at_a_time);
        fft.read(lag < 0 ? lag + fft.size() : lag, count, d_values.view());
        simd::modulus(d_values.view(), 1, count, &d_sizes[lag - lags.first]);
        lag += count;
    }
    d_highest = simd::largest({ d_sizes.data() }, lags.size());
}

int64_t lag_profile::first_reaching(float size) const
{
    const float* sizes = d_sizes.data();
    const float* found = std::find_if(
        sizes, sizes + d_lags.size() - 1, [=](float each) { return each >= size; });
    return d_lags.first + (found - sizes);
}

} // namespace gr::sparsetap::kernel
