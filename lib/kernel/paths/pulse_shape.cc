// SPDX-License-Identifier: GPL-3.0-or-later
#include "pulse_shape.h"

namespace gr::sparsetap::kernel {
namespace {

/// In samples.
constexpr double fine_step = 0.125;
/// An input this like itself at some lag repeats.
constexpr double same = 0.95;
/// The least record leaves less likeness than this by chance.
constexpr double by_chance = 0.05;
/// Fewer lines in the spectrum than this fit wrong delays as well as right ones.
constexpr double least_lines = 8;

/// A sinc falls to 2 / pi at half its width.
double lobe_width(const echo_correlator& streams, size_t num_taps)
{
    double before = 1;
    for (size_t step = 1;
         fine_step * static_cast<double>(2 * step) <= static_cast<double>(num_taps + 1);
         step++) {
        const double lag = fine_step * static_cast<double>(step);
        const double size = std::abs(streams.likeness(lag));
        if (size <= M_2_PI)
            return 2 * (lag - fine_step * (M_2_PI - size) / (before - size));
        before = size;
    }
    return INFINITY;
}

size_t period(const echo_correlator& streams, size_t num_taps, double width)
{
    size_t best = 0;
    for (size_t lag = 1; lag < num_taps; lag++) {
        const double size =
            static_cast<double>(lag) > width ? streams.likeness_size(lag) : 0;
        if (size > (best ? streams.likeness_size(best) : same))
            best = lag;
        else if (best)
            break;
    }
    return best ? best : num_taps;
}

} // namespace

pulse_shape::pulse_shape(const echo_correlator& streams, size_t num_taps)
    : width(lobe_width(streams, num_taps)),
      turn(std::arg(streams.likeness(fine_step)) / fine_step),
      lags(period(streams, num_taps, width))
{
    // The width of a box with the pulse's energy.
    double box = 1;
    for (size_t lag = 1; lag <= lags / 2; lag++)
        if (streams.likeness_size(lag) > by_chance)
            box += 2 * std::pow(streams.likeness_size(lag), 2);
    extent = std::max(width, box);
    const bool has_lines = box > 2 * width || lags < num_taps;
    if (has_lines && static_cast<double>(lags) < least_lines * extent)
        extent = INFINITY;
}

} // namespace gr::sparsetap::kernel
