// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>

/// What noise alone can do. Decisions are tests against this.
namespace gr::sparsetap::kernel {

/// In standard deviations. A wrong alarm is costly: it comes once in 30,000 tests.
constexpr double strict_z = 4;
/// A wrong alarm only costs a little noise: it comes once in 700 tests.
constexpr double loose_z = 3;

/// Real numbers in a value.
constexpr double parts(bool complex) { return complex ? 2 : 1; }

/// The square that noise of unit variance exceeds with this probability, or 1 if more.
inline float chance_level(double probability, bool complex)
{
    const double rarity = -std::log(std::min(probability, 1.0));
    const double level = complex ? rarity : 2 * rarity - std::log(1 + M_PI * rarity);
    return static_cast<float>(std::max(level, 1.0));
}

} // namespace gr::sparsetap::kernel
