// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstddef>

namespace gr::sparsetap::kernel {

/// Says when a search may begin another round. Each sample pays for two points of a
/// transform, which is about what a converged filter costs.
class search_pace
{
public:
    /// A round looks at `record` samples.
    explicit search_pace(size_t record) : d_record(record) {}

    void advance(size_t count)
    {
        d_debt -= std::min(d_debt, points_per_sample * count);
        d_rest_left -= std::min(d_rest_left, count);
    }
    void spend(size_t points) { d_debt += points; }

    /// After a round in vain. Each rest is twice as long as the last.
    void rest()
    {
        d_rest_left = d_rest = std::min(2 * d_rest + d_record, longest_rest * d_record);
    }
    /// Something has changed, so earlier rounds say nothing about the next.
    void wake() { d_rest = d_rest_left = 0; }

    bool allows_round() const { return d_rest_left == 0 && d_debt <= credit * d_record; }

private:
    static constexpr size_t points_per_sample = 2;
    /// In records.
    static constexpr size_t longest_rest = 15;
    /// In points per sample of a record: about a dozen plain rounds.
    static constexpr size_t credit = 160;

    size_t d_record;
    size_t d_debt = 0;
    size_t d_rest = 0;
    size_t d_rest_left = 0;
};

} // namespace gr::sparsetap::kernel
