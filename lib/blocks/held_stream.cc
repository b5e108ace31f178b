// SPDX-License-Identifier: GPL-3.0-or-later
#include "held_stream.h"

#include "real_time.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <utility>

namespace gr::sparsetap {
namespace {

/// Bounds the time of a call, however large the buffers are.
constexpr int most_per_call = 8192;

} // namespace

held_stream::held_stream(gr::block& owner, stage kernel)
    : d_owner(owner), d_kernel(std::move(kernel))
{
    owner.set_tag_propagation_policy(gr::block::TPP_DONT);
}

bool held_stream::ends_within(int items) const
{
    buffer_reader& reader = *d_owner.detail()->input(0);
    const gr::thread::scoped_lock lock(*reader.mutex());
    return reader.done() && reader.items_available() <= items;
}

/// One item stays in the buffer. Without it, a block that has no output would get no call
/// once its input has ended.
int held_stream::required() const { return ends_within(INT_MAX) ? 1 : 2; }

int held_stream::work(int room, int available, const void* in, void* out)
{
    room = out ? std::min(room, most_per_call) : most_per_call;
    size_t count = 0;
    if (available > 1 || !ends_within(1)) {
        const int taken = std::min(available - 1, room);
        count = take(in, taken, out);
        d_owner.consume_each(taken);
        d_is_finishing = false;
        if (taken == most_per_call)
            let_the_radio_run();
    } else if (!std::exchange(d_is_finishing, true)) {
        count = take(in, 1, out);
    } else {
        count = d_kernel.finish(room, out);
        d_is_finishing = count > 0;
        d_owner.consume_each(d_is_finishing ? 0 : 1);
    }
    write_tags(count);
    count_as_progress(d_owner);
    return out ? static_cast<int>(count) : 0;
}

size_t held_stream::take(const void* in, size_t count, void* out)
{
    const uint64_t first = d_owner.nitems_read(0);
    d_owner.detail()->get_tags_in_range(
        d_new_tags, 0, first, first + count, d_owner.unique_id());
    for (tag_t& tag : d_new_tags) {
        tag.offset += d_taken - first;
        d_input_tags.push_back(tag);
    }
    d_taken += count;
    return d_kernel.process(in, count, out);
}

void held_stream::write_tags(size_t count)
{
    for (std::deque<tag_t>* tags : { &d_input_tags, &d_own_tags }) {
        while (!tags->empty() && tags->front().offset < d_written + count) {
            if (d_owner.detail()->noutputs() > 0) {
                tags->front().offset += d_owner.nitems_written(0) - d_written;
                d_owner.detail()->add_item_tag(0, tags->front());
            }
            tags->pop_front();
        }
    }
    d_written += count;
}

} // namespace gr::sparsetap
