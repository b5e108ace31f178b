// SPDX-License-Identifier: GPL-3.0-or-later
#include "lag_scout.h"

#include "kernel/support/scalars.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

/// In excerpts. All but one of them are new lags.
constexpr int64_t stretch_lengths = 4;
/// Noise exceeds these multiples of its variance at one lag in 1e9.
constexpr float complex_threshold = 21;
constexpr float real_threshold = 37;
/// An excerpt from a gap between bursts is dropped for one with this much more power.
constexpr float louder = 4;
/// In passes.
constexpr int64_t longest_rest = 3;

} // namespace

template <class T>
lag_scout<T>::lag_scout(const sample_store<T>& own,
                        const sample_store<T>& other,
                        int64_t length,
                        int64_t range)
    : d_own(own),
      d_other(other),
      d_length(length),
      d_range(range),
      d_fft(stretch_lengths * length, is_complex<T>, simd::bin_order::any),
      d_excerpt(length),
      d_stretch(stretch_lengths * length),
      d_values(d_stretch.size(), is_complex<T>),
      d_excerpt_spectra{ d_fft.make_spectrum(), d_fft.make_spectrum() },
      d_spectrum(d_fft.make_spectrum())
{
}

template <class T>
void lag_scout<T>::restart()
{
    d_holds = false;
    d_fresh = 0;
    d_loudest = 0;
    wake();
}

template <class T>
bool lag_scout<T>::advance(int64_t own_end,
                           int64_t other_end,
                           int64_t count,
                           double carrier)
{
    d_other_end = other_end;
    const float measured =
        simd::energy(as_floats(d_own.at(own_end - count)), count * floats_in<T>);
    const float energy = std::isfinite(measured) ? measured : 0;
    const bool has_risen = energy > louder * d_loudest;
    if (has_risen)
        restart();
    if (!d_holds && d_rest_left == 0)
        d_loudest = std::max(d_loudest, energy);
    d_rest_left -= std::min(d_rest_left, count);
    d_fresh += count;
    if (!d_holds && d_rest_left == 0 && d_fresh >= d_length)
        hold(own_end, carrier);
    return has_risen;
}

template <class T>
void lag_scout<T>::hold(int64_t own_end, double carrier)
{
    d_start = own_end - d_length;
    d_own.read(d_start, d_length, d_excerpt.data());
    transform(d_excerpt, correlation::plain, d_excerpt_spectra[0], carrier);
    if (is_complex<T>)
        transform(d_excerpt, correlation::differential, d_excerpt_spectra[1]);
    d_holds = true;
    d_next = d_other_end - d_length;
    d_last = d_next + d_range;
}

template <class T>
bool lag_scout<T>::can_look() const
{
    return d_holds && d_other_end >= d_next + stretch_lengths * d_length;
}

template <class T>
std::optional<int64_t> lag_scout<T>::look()
{
    const int64_t first = d_next;
    d_other.read(first, stretch_lengths * d_length, d_stretch.data());
    auto found = peak(correlation::plain);
    if (!found && is_complex<T>)
        found = peak(correlation::differential);

    d_next += (stretch_lengths - 1) * d_length;
    if (d_next > d_last) {
        d_holds = false;
        d_fresh = 0;
        d_rest_left = d_rest * d_range;
        d_rest = std::min(2 * d_rest + 1, longest_rest);
    }
    return found ? std::optional(first + *found) : std::nullopt;
}

template <class T>
void lag_scout<T>::transform(const std::vector<T>& samples,
                             correlation kind,
                             simd::spectrum& out,
                             double carrier)
{
    flat_spectrum(d_fft,
                  as_floats(samples.data()),
                  samples.size(),
                  kind,
                  d_values.view(),
                  out,
                  carrier);
}

template <class T>
std::optional<int64_t> lag_scout<T>::peak(correlation kind)
{
    transform(d_stretch, kind, d_spectrum);
    d_fft.correlate(d_excerpt_spectra[kind == correlation::differential], d_spectrum);
    const size_t lags = (stretch_lengths - 1) * d_length;
    float* sizes = d_values.view().re;
    d_fft.read(0, lags, d_values.view());
    simd::modulus(d_values.view(), 1, lags, sizes);
    const float highest = simd::largest({ sizes }, lags);
    const float variance = simd::energy(sizes, lags) / static_cast<float>(lags);
    const float threshold = is_complex<T> ? complex_threshold : real_threshold;
    if (!(highest * highest > threshold * variance))
        return {};
    return std::find(sizes, sizes + lags, highest) - sizes;
}

template class lag_scout<float>;
template class lag_scout<std::complex<float>>;

} // namespace gr::sparsetap::kernel
