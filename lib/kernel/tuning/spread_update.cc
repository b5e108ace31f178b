// SPDX-License-Identifier: GPL-3.0-or-later
#include "spread_update.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t usual_pieces = 64;

} // namespace

spread_update::spread_update(workshop& shop)
    : d_shop(shop),
      d_slabs(shop.shape, shop.backend, shop.window.rows(), 0),
      d_surprises(shop.window.rows(), 0, 1, shop.shape.complex),
      d_seen{ d_slabs, d_surprises, 1, 0, false },
      d_pieces(usual_pieces)
{
    shop.pieces.assign([this] { work(); });
}

size_t spread_update::cost() const
{
    constexpr size_t per_point = 6;
    return per_point * (d_shop.window.window() + d_shop.shape.num_taps);
}

void spread_update::start_fit(const channel_fit& fit,
                              const evidence& seen,
                              const channel_fit::terms& given,
                              const update_schedule& schedule,
                              size_t span)
{
    d_original = &fit;
    d_terms = given;
    d_schedule = schedule;
    start(task::fit, seen, span);
}

void spread_update::start_review(const channel_fit& fit,
                                 const evidence& seen,
                                 size_t span)
{
    d_fit->copy_taps(fit);
    start(task::review, seen, span);
}

void spread_update::start(task wanted, const evidence& seen, size_t span)
{
    d_slabs.copy_from(seen.slabs, seen.end());
    d_surprises.copy_from(seen.surprises, seen.end());
    d_seen.gain = seen.gain;
    d_seen.elapsed = seen.elapsed;
    d_seen.derotated = seen.derotated;

    // Any slower, and the pieces would only be late: they add a third to the filtering.
    span = std::min(span, 3 * cost());
    d_running = wanted;
    d_spacing = std::max<size_t>(span / std::exchange(d_pieces, 0), 1);
    // The copies above are worth two pieces.
    d_until_piece = 2 * d_spacing;
    d_delay = 0;
    d_deadline = 2 * span;
}

void spread_update::work()
{
    if (d_running == task::review) {
        d_fit->review(d_seen);
        return;
    }
    d_fit->copy_all(*d_original);
    d_fit->update_fully(d_seen, d_terms, *d_schedule);
}

spread_update::task spread_update::advance(size_t count)
{
    if (d_running == task::none)
        return task::none;
    d_delay += count;
    d_until_piece -= count;
    if (d_until_piece > 0)
        return task::none;
    d_until_piece = d_spacing;
    for (d_pieces++; d_shop.pieces.resume(); d_pieces++)
        if (d_delay < d_deadline)
            return task::none;
    return std::exchange(d_running, task::none);
}

/// A stack cannot be unwound without allocating, so the work is finished and dropped.
void spread_update::cancel()
{
    if (d_running == task::none)
        return;
    while (d_pieces > 0 && d_shop.pieces.resume())
        continue;
    d_pieces = usual_pieces;
    d_running = task::none;
    d_was_cancelled = true;
}

} // namespace gr::sparsetap::kernel
