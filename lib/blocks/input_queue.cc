// SPDX-License-Identifier: GPL-3.0-or-later
#include "input_queue.h"

#include <gnuradio/block_detail.h>

#include <cstring>

namespace gr::sparsetap {
namespace {

constexpr size_t capacity = early_intake::most_held + most_rescued;

} // namespace

input_queue::input_queue(size_t ports, size_t item_size)
    : d_item_size(item_size), d_ports(ports)
{
    for (port_queue& port : d_ports)
        port.items.reset(new char[capacity * item_size]);
}

void input_queue::fill(gr::block& reader,
                       size_t waiting,
                       const gr_vector_const_void_star& inputs,
                       double busy)
{
    if (const size_t count =
            d_intake.count({ waiting, d_size, reader.nitems_written(0), busy }))
        take(reader, count, inputs);
}

void input_queue::rescue(gr::block& reader)
{
    gr_vector_const_void_star inputs;
    const gr_vector_int waiting = items_left_waiting(reader, inputs);
    if (waiting.size() != d_ports.size())
        return;
    const size_t pairs = *std::min_element(waiting.begin(), waiting.end());
    take(reader, std::min(pairs, capacity - d_size), inputs);
}

void input_queue::take(gr::block& reader,
                       size_t count,
                       const gr_vector_const_void_star& inputs)
{
    const size_t end = (d_first + d_size) % capacity;
    const size_t bytes = count * d_item_size;
    const size_t before_wrap = std::min(count, capacity - end) * d_item_size;
    for (unsigned port = 0; port < d_ports.size(); port++) {
        const auto* from = static_cast<const char*>(inputs[port]);
        char* ring = d_ports[port].items.get();
        std::memcpy(ring + end * d_item_size, from, before_wrap);
        std::memcpy(ring, from + before_wrap, bytes - before_wrap);
        const uint64_t first = reader.nitems_read(port);
        read_tags(reader, d_new_tags, static_cast<int>(port), first, count);
        for (tag_t& tag : d_new_tags) {
            tag.offset += d_dropped + d_size - first;
            d_ports[port].tags.push_back(tag);
        }
    }
    reader.consume_each(static_cast<int>(count));
    d_size += count;
}

size_t input_queue::peek(gr_vector_const_void_star& inputs) const
{
    for (size_t port = 0; port < d_ports.size(); port++)
        inputs[port] = &d_ports[port].items[d_first * d_item_size];
    return std::min(d_size, capacity - d_first);
}

void input_queue::take_tags(unsigned port, size_t count, std::vector<tag_t>& tags)
{
    tags.clear();
    for (auto& held = d_ports[port].tags;
         !held.empty() && held.front().offset < d_dropped + count;
         held.pop_front())
        tags.emplace_back(held.front()).offset -= d_dropped;
}

void input_queue::drop(size_t count)
{
    d_dropped += count;
    d_size -= count;
    d_first = d_size > 0 ? (d_first + count) % capacity : 0;
}

void input_queue::clear()
{
    drop(d_size);
    d_intake = {};
    for (port_queue& port : d_ports)
        port.tags.clear();
}

} // namespace gr::sparsetap
