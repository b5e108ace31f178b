// SPDX-License-Identifier: GPL-3.0-or-later
#include "held_stream.h"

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

void held_stream::rescue()
{
    gr_vector_const_void_star items;
    const gr_vector_int waiting = items_left_waiting(d_owner, items);
    if (waiting.empty())
        return;
    const auto* first = static_cast<const gr_complex*>(items[0]);
    d_rescued.insert(d_rescued.end(), first, first + waiting[0]);
    take_tags(waiting[0]);
    d_owner.consume_each(waiting[0]);
}

void held_stream::start()
{
    if (d_runs.is_new_run(d_owner)) {
        d_taken -= d_rescued.size();
        d_rescued.clear();
        while (d_kernel.finish(most_per_call, nullptr) > 0) {
        }
        d_input_tags.clear();
        d_own_tags.clear();
        d_written = d_taken;
        d_is_finishing = false;
    } else if (d_owner.detail()->noutputs() == 0) {
        // Such a block is called only when new input comes.
        write_tags(pass_rescued(d_rescued.size(), nullptr));
    }
}

bool held_stream::ends_within(int items) const
{
    buffer_reader& reader = *d_owner.detail()->input(0);
    const gr::thread::scoped_lock lock(*reader.mutex());
    return reader.done() && reader.items_available() <= items;
}

/// One item stays in the buffer. Without it, a block that has no output would get no call
/// once its input has ended.
int held_stream::required() const
{
    if (!d_rescued.empty())
        return 0;
    return ends_within(INT_MAX) ? 1 : 2;
}

int held_stream::work(int room, int available, const gr_complex* in, gr_complex* out)
{
    room = out ? std::min(room, most_per_call) : most_per_call;
    size_t count = 0;
    if (!d_rescued.empty()) {
        count = pass_rescued(room, out);
    } else if (available > 1 || !ends_within(1)) {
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

void held_stream::take_tags(size_t count)
{
    const uint64_t first = d_owner.nitems_read(0);
    read_tags(d_owner, d_new_tags, 0, first, count);
    for (tag_t& tag : d_new_tags) {
        tag.offset += d_taken - first;
        d_input_tags.push_back(tag);
    }
    d_taken += count;
}

size_t held_stream::take(const gr_complex* in, size_t count, gr_complex* out)
{
    take_tags(count);
    return d_kernel.process(in, count, out);
}

size_t held_stream::pass_rescued(size_t most, gr_complex* out)
{
    const size_t count = std::min(most, d_rescued.size());
    const size_t written = d_kernel.process(d_rescued.data(), count, out);
    d_rescued.erase(d_rescued.begin(), d_rescued.begin() + static_cast<ptrdiff_t>(count));
    return written;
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
