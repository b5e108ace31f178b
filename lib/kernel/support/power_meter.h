// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::sparsetap::kernel {

/// Power of the desired stream and of the error over the last few blocks of samples.
/// Unlike an exponential average, it forgets the large errors of the start completely.
class power_meter
{
public:
    explicit power_meter(size_t num_taps) : d_block(std::max<size_t>(256, num_taps / 2))
    {
    }

    size_t block() const { return d_block; }
    size_t room() const { return d_block - d_blocks[d_newest].count; }

    /// Returns true at the end of a block in which cancellation has collapsed: the error
    /// has risen 4 times, to a quarter of the desired stream or more.
    bool add(float desired_energy, float error_energy, size_t count)
    {
        auto& block = d_blocks[d_newest];
        block.desired += desired_energy;
        block.error += error_energy;
        block.count += count;
        if (room() > 0)
            return false;
        const sums& before = d_blocks[(d_newest + d_blocks.size() - 2) % d_blocks.size()];
        const bool collapsed = before.count > 0 && block.error > 4 * before.error &&
                               4 * block.error > block.desired;
        d_newest = (d_newest + 1) % d_blocks.size();
        d_blocks[d_newest] = {};
        return collapsed;
    }

    void reset()
    {
        d_blocks = {};
        d_newest = 0;
    }

    double error_power() const
    {
        const sums all = total();
        return all.count ? all.error / static_cast<double>(all.count) : 0;
    }

    bool cancels(double ratio) const
    {
        const sums all = total();
        return all.desired > ratio * all.error;
    }

    double cancellation_db() const { return 10 * std::log10(cancellation()); }
    double cancellation() const
    {
        // Keeps the figure finite, within 200 dB, when either energy is zero.
        const sums all = total();
        const double least = std::max(1e-20 * (all.desired + all.error), 1e-300);
        return (all.desired + least) / (all.error + least);
    }

private:
    struct sums {
        double desired;
        double error;
        size_t count;
    };
    size_t d_block;
    std::array<sums, 5> d_blocks{};
    size_t d_newest = 0;

    sums total() const
    {
        sums all{};
        for (const auto& block : d_blocks) {
            all.desired += block.desired;
            all.error += block.error;
            all.count += block.count;
        }
        return all;
    }
};

} // namespace gr::sparsetap::kernel
