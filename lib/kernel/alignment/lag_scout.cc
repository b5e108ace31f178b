// SPDX-License-Identifier: GPL-3.0-or-later
#include "lag_scout.h"

#include "kernel/support/scalars.h"
#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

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
      d_finder(length),
      d_excerpt(length),
      d_stretch(d_finder.stretch_length())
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
    d_finder.hold(d_excerpt.data(), d_length, carrier);
    d_holds = true;
    d_next = d_other_end - d_length;
    d_last = d_next + d_range;
}

template <class T>
bool lag_scout<T>::can_look() const
{
    return d_holds && d_other_end >= d_next + d_finder.stretch_length();
}

template <class T>
std::optional<int64_t> lag_scout<T>::look()
{
    const int64_t first = d_next;
    d_other.read(first, d_finder.stretch_length(), d_stretch.data());
    const auto found = d_finder.find(d_stretch.data());
    d_next += d_finder.places();
    if (d_next > d_last) {
        d_holds = false;
        d_fresh = 0;
        d_rest_left = d_rest * d_range;
        d_rest = std::min(2 * d_rest + 1, longest_rest);
    }
    return found ? std::optional(first + *found) : std::nullopt;
}

template class lag_scout<float>;
template class lag_scout<std::complex<float>>;

} // namespace gr::sparsetap::kernel
