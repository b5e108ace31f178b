// SPDX-License-Identifier: GPL-3.0-or-later
#include "gain_steps.h"

namespace gr::sparsetap::logs {
namespace {

/// Twice the samples that a block may hold back. A step that has not shown by then was
/// too small to see.
constexpr int64_t longest_wait = 1 << 22;
/// A slider that is dragged announces fewer while one of them is on its way.
constexpr size_t most_awaited = 256;

double level_of(const log_snapshot& snapshot)
{
    double power = std::numeric_limits<double>::min();
    for (const std::complex<double> tap : snapshot.taps)
        power += std::norm(tap);
    return 10 * std::log10(power);
}

} // namespace

double gain_steps::factor_in(const log_snapshot& snapshot, int64_t sample)
{
    const double announced = snapshot.entry.rx_gain;
    if (std::isnan(d_gain))
        d_gain = announced;
    if (std::isnan(d_gain)) {
        d_unknown++;
        return 1;
    }
    if (!std::isnan(announced) &&
        announced != (d_awaited.empty() ? d_gain : d_awaited.back().gain))
        d_awaited.push_back({ announced, sample });

    const double level = level_of(snapshot);
    const auto misfit = [&](double gain) { return std::abs(level - gain - d_level); };
    size_t arrived = 0;
    for (size_t i = 0; i < d_awaited.size(); i++) {
        if (misfit(d_awaited[i].gain) < misfit(d_gain) ||
            sample - d_awaited[i].sample > longest_wait ||
            d_awaited.size() - i > most_awaited) {
            d_gain = d_awaited[i].gain;
            arrived = i + 1;
        }
    }
    d_awaited.erase(d_awaited.begin(),
                    d_awaited.begin() + static_cast<ptrdiff_t>(arrived));
    if (d_awaited.empty())
        d_level = level - d_gain;
    return std::pow(10, d_gain / 20);
}

} // namespace gr::sparsetap::logs
