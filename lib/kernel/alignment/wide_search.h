// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lag_scout.h"
#include "lag_search.h"

namespace gr::sparsetap::kernel {

/// Looks for a lag that is outside the taps, with a little work after each block.
///
/// A round correlates a record of both streams at the near lags around the present delay,
/// then around zero, and then around one of the far ones. Meanwhile two scouts watch for
/// all far lags, which is quicker but needs a stronger signal.
template <class T>
class wide_search
{
public:
    /// A step on records for larger lags would take more than a millisecond or two.
    static constexpr int64_t largest_near_lag = 65536;

    wide_search(const sample_store<T>& input,
                const sample_store<T>& desired,
                int64_t num_taps,
                int64_t max_lag,
                int64_t block);

    static int64_t near_lag(int64_t max_lag)
    {
        return std::min(max_lag, largest_near_lag);
    }
    /// Twice the largest near lag, so that at least half of the samples overlap.
    static int64_t longest_record(int64_t max_lag, int64_t block)
    {
        return 2 * std::max(near_lag(max_lag), block);
    }

    /// Where the aligner stands.
    struct place {
        int64_t now; ///< in desired samples
        int64_t delay;
        double exact_delay;
        double slope;
        double carrier;
        bool has_lag;
        bool is_near_zero;
        double seen_carrier; ///< by the last search, which chance has no part in
        int64_t oldest_input;
        int64_t input_end;
    };
    struct result {
        bool is_over = false; ///< a round has ended
        std::optional<sighting> found;
        bool is_old = false;  ///< found by a scout, so it may have moved since
        int64_t reviewed = 0; ///< samples, if the round was a review
    };

    enum class purpose {
        find,    ///< a lag that is missing
        confirm, ///< one that a short look has not shown
        review   ///< whether a long record places the taps otherwise
    };

    /// Begins a round on records of so many samples, unless one like it is under way.
    void begin_round(int64_t samples, purpose why);
    /// Scouts are only at work while the lag `is_missing`.
    result advance(const place& here, bool is_missing);
    void stop();
    bool has_scouts() const { return d_scouts != nullptr; }
    bool is_busy() const { return d_samples > 0; }
    bool is_review() const { return is_busy() && d_purpose == purpose::review; }

private:
    enum class origin { present_inner, present, zero, far, none };

    const sample_store<T>& d_input;
    const sample_store<T>& d_desired;
    int64_t d_num_taps;
    int64_t d_max_lag;
    int64_t d_block;
    std::vector<T> d_input_record;
    std::vector<T> d_desired_record;
    lag_search d_search;

    int64_t d_samples = 0; ///< of this round; 0 if there is none
    origin d_next = origin::none;
    bool d_is_looking = false;
    purpose d_purpose = purpose::find;
    int64_t d_zero = 0; ///< the records' lag, from the delay
    int64_t d_far = 0;  ///< the last far origin, from the delay

    /// Desired samples that are correlated with the input so many samples earlier.
    struct record {
        double tap_zero = 0;
        double smear = 0;
        int64_t start = 0;
        int64_t end = 0;

        record() = default;
        record(const place& here, int64_t start, int64_t count, int64_t lag);
        std::optional<sighting> with(std::optional<sighting> found) const;
    } d_record;

    struct scouts;
    std::shared_ptr<scouts> d_scouts;
    std::optional<sighting> d_scouted;

    void scout(const place& here);
    bool look_at_next_origin(const place& here);
    bool look_around(int64_t lag, const place& here, bool is_inner = false);
};

} // namespace gr::sparsetap::kernel
