// SPDX-License-Identifier: GPL-3.0-or-later
#include "band_edges.h"

#include "kernel/support/chance.h"

namespace gr::sparsetap::kernel {
namespace {

/// Of the mean power. A lower level would lie in the record's leakage, and blur the edge.
constexpr double edge_level = 0.1;
/// The most by which a channel lifts what the input itself has in the gap.
constexpr double skirt_gain = 10;

/// By frequency, which wraps around, and with a mean of 1.
class bin_powers
{
public:
    bin_powers(const simd::fft& fft, flattened of) : d_fft(fft), d_of(of)
    {
        const auto size = static_cast<int64_t>(fft.size());
        d_scale = static_cast<double>(size) / sum(0, size);
    }

    double operator()(int64_t frequency) const
    {
        const size_t size = d_fft.size();
        const size_t bin = (static_cast<size_t>(frequency) + size) % size;
        const size_t place =
            d_fft.lowest_of(bin % d_fft.combs()) * d_fft.bins_per_comb() +
            bin / d_fft.combs();
        const float gain = d_of.gains[bin * d_of.gains.size() / size];
        return std::min(d_scale * std::norm(d_of.bins[place] / gain), d_ceiling);
    }

    void clip_at(double ceiling) { d_ceiling = ceiling; }

    double sum(int64_t first, int64_t count) const
    {
        double total = 0;
        for (int64_t i = first; i < first + count; i++)
            total += (*this)(i);
        return total;
    }

private:
    const simd::fft& d_fft;
    flattened d_of;
    double d_scale = 1;
    double d_ceiling = INFINITY;
};

} // namespace

int64_t shift_of_band(const simd::fft& fft, flattened input, flattened desired)
{
    const bin_powers sent(fft, input);
    bin_powers heard(fft, desired);
    const auto size = static_cast<int64_t>(fft.size());
    int64_t first = 0;
    int64_t width = 0;
    double highest = 0;
    for (int64_t i = 0, run = 0; i < size || (run > 0 && run < size); i++) {
        const double power = sent(i);
        highest = std::max(highest, power);
        run = power < edge_level ? run + 1 : 0;
        if (run > width) {
            width = run;
            first = i + 1 - run;
        }
    }

    // A tone beside the band must not outweigh the lines of the signal.
    heard.clip_at(highest);
    const double unmoved = heard.sum(first, width);
    double least = unmoved;
    int64_t best = 0;
    double left = heard.sum(first - width / 2, width);
    for (int64_t shift = -width / 2; shift < width / 2; shift++) {
        if (left < least) {
            least = left;
            best = shift;
        }
        left += heard(first + shift + width) - heard(first + shift);
    }
    // Noise comes in at one edge and leaves at the other, and each two bins are alike.
    const double noise = least / static_cast<double>(width);
    const double moved = std::abs(static_cast<double>(best));
    const double doubt =
        strict_z * noise * std::sqrt(4 * moved) + skirt_gain * sent.sum(first, width);
    // An offset also leaves the band's other end empty, and an interferer does not.
    const double vacated =
        heard.sum(best > 0 ? first + width : first + best, std::abs(best));
    return unmoved - least > doubt && vacated < noise * moved + doubt ? best : 0;
}

} // namespace gr::sparsetap::kernel
