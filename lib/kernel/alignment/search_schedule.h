// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "match_meter.h"

#include <algorithm>

namespace gr::sparsetap::kernel {

/// Says when to look for the lag, and on how many samples. While it is unknown, that is
/// each time the samples since the trouble began have doubled, up to `length`, and then
/// ever more rarely. Once it is known, that is every `length` samples, and at once if the
/// streams stop matching.
///
/// A lag that was found on few samples may leave out weak paths, or be a period off. So
/// it is reviewed each time the samples at that lag have doubled, and then now and again.
/// Reviews cost more than finding a lag does, so after several slips they grow rare: an
/// overflow must not cause the next.
class search_schedule
{
public:
    search_schedule(size_t block, size_t length, bool has_scouts)
        : d_block(block), d_length(length), d_has_scouts(has_scouts)
    {
    }

    /// Returns whether the match is about as strong as usual.
    bool watch(const match& now)
    {
        const bool fell = now.strength < d_usual_strength / fall;
        // A transmitter that pauses has not slipped.
        d_is_idle = fell && now.input_rms < d_usual_rms / idle;
        if (d_is_idle || d_is_searching)
            return !fell;
        if (fell) {
            search_again();
        } else {
            d_usual_strength += (now.strength - d_usual_strength) / fall;
            d_usual_rms = now.input_rms;
        }
        return !fell;
    }

    /// Counts a block. Returns how many samples to search now, or 0.
    size_t advance()
    {
        d_steady += d_block;
        d_review_debt -= std::min(d_review_debt, d_block);
        d_samples = std::min(d_samples + d_block, d_length);
        if (!d_is_idle)
            d_unconfirmed += d_block;
        if (d_wait > d_block || (d_is_idle && !d_is_searching)) {
            d_wait -= std::min(d_wait, d_block);
            return 0;
        }
        d_wait = std::max(d_samples, std::min(d_unconfirmed / patience, longest_wait));
        // A far slip takes the scouts long, and the radio must not overflow meanwhile.
        if (d_has_scouts && d_usual_strength > 0 && d_is_searching &&
            d_samples == d_length)
            d_wait = longest_wait;
        return d_samples;
    }

    /// Returns how many samples to review now, or 0: all at this lag that fit a record.
    size_t samples_to_review() const
    {
        if (d_is_searching || d_steady < d_next_review ||
            d_review_debt > review_credit * d_length)
            return 0;
        return std::min(d_steady, d_length);
    }
    /// For a review of so many samples that has come to its end.
    void reviewed(size_t samples)
    {
        d_review_debt += review_price * samples;
        d_next_review =
            samples < d_length ? 2 * samples : d_steady + lengths_per_review * d_length;
    }

    void found(bool moved, bool by_review)
    {
        // The old lag can show once more in the block that has a slip in it, so a real
        // loss of strength is only accepted by degrees.
        if (d_is_searching)
            d_usual_strength /= 2;
        // The usual strength stays, and soon shows if there has been another slip.
        if (moved)
            d_samples = 0;
        // The samples so far may hold both lags.
        if (moved && !by_review) {
            d_steady = 0;
            d_next_review = 4 * d_block;
        }
        d_is_searching = false;
        d_unconfirmed = 0;
        d_wait = d_length;
    }

    /// For a lag that has yet to be confirmed.
    void search_again()
    {
        d_is_searching = true;
        d_samples = d_wait = d_unconfirmed = 0;
    }

    bool is_searching() const { return d_is_searching; }
    /// The input has been active for a whole search since a lag was last found.
    bool is_overdue() const { return d_unconfirmed >= d_length; }

private:
    /// Half of a block has to be out of step for the strength to fall this much.
    static constexpr double fall = 4;
    static constexpr float idle = 2;
    /// A wait is this much shorter than the time that has passed in vain.
    static constexpr size_t patience = 2;
    static constexpr size_t longest_wait = 1 << 19;
    static constexpr size_t lengths_per_review = 32;
    /// So many samples of the stream pay for one that is reviewed, which then costs each
    /// of them less than watching it does.
    static constexpr size_t review_price = 16;
    /// In lengths. The reviews of one lag add up to two, and those of two lags go
    /// through.
    static constexpr size_t review_credit = 3 * review_price;

    size_t d_block;
    size_t d_length;
    bool d_has_scouts;
    size_t d_samples = 0;
    size_t d_wait = 0;
    size_t d_unconfirmed = 0;
    size_t d_steady = 0;
    size_t d_next_review = SIZE_MAX;
    size_t d_review_debt = 0;
    bool d_is_searching = true;
    bool d_is_idle = false;
    double d_usual_strength = 0;
    float d_usual_rms = 0;
};

} // namespace gr::sparsetap::kernel
