// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/align.h>
#include <gnuradio/sparsetap/kernel/lag_finder.h>

#include "kernel/support/history.h"
#include "kernel/support/scalars.h"
#include "make_dict.h"

#include <gnuradio/io_signature.h>

#include <array>
#include <mutex>

namespace gr::sparsetap {
namespace {

constexpr size_t first_search = 4096;
constexpr size_t max_run = 4096;

/// Twice the largest lag, so that at least half of the samples overlap.
size_t search_length(int64_t max_lag)
{
    return std::max<size_t>(2 * std::max<int64_t>(max_lag, 0), 2 * first_search);
}

/// One stream, with enough of its past to search and to delay.
template <class T>
struct lane {
    explicit lane(size_t depth) : past(depth, max_run, kernel::floats_in<T>, false) {}

    const T* last(size_t count) const
    {
        return reinterpret_cast<const T*>(
            past.at(past.end() - static_cast<int64_t>(count)).re);
    }

    void pass(const T* in, size_t count, T* out)
    {
        std::copy_n(in, count, reinterpret_cast<T*>(past.append(count).re));
        std::copy_n(last(count + delay), count, out);
    }

    kernel::history past;
    size_t delay = 0;
};

} // namespace

template <class T>
struct align<T>::state {
    state(int64_t num_taps, int64_t max_lag)
        : length(search_length(max_lag)),
          finder(num_taps, max_lag, length),
          check_length(std::max<size_t>(4 * num_taps, first_search)),
          checker(num_taps, 2 * num_taps, check_length),
          lanes{ lane<T>(length + 2 * check_length), lane<T>(length + 2 * check_length) }
    {
    }

    uint64_t seen() const { return lanes[0].past.end(); }

    /// A short look at the aligned streams is enough while the paths stay in place.
    std::optional<kernel::lag_estimate> find(size_t count)
    {
        const auto& [input, desired] = lanes;
        if (!found)
            return finder.find(input.last(count), desired.last(count), count);
        const auto near = checker.find(input.last(check_length + input.delay),
                                       desired.last(check_length + desired.delay),
                                       check_length,
                                       0);
        if (near && near->delay == 0)
            return kernel::lag_estimate{ found->delay + near->lag, found->delay };
        return finder.find(input.last(count), desired.last(count), count, found->delay);
    }

    size_t length;
    kernel::lag_finder<T> finder;
    size_t check_length;
    kernel::lag_finder<T> checker;
    std::array<lane<T>, 2> lanes;
    uint64_t next_search = first_search;
    /// Zeros still to send while a longer delay of the desired stream fills.
    size_t pause = 0;
    std::vector<tag_t> tags;
    pmt::pmt_t port = pmt::intern("lag");

    mutable std::mutex mutex;
    std::optional<kernel::lag_estimate> found;
};

template <class T>
align<T>::align(int64_t num_taps, int64_t max_lag)
    : sync_block(kernel::is_complex<T> ? "align_cc" : "align_ff",
                 io_signature::make(2, 2, sizeof(T)),
                 io_signature::make(2, 2, sizeof(T))),
      d_state(std::make_unique<state>(num_taps, max_lag))
{
    set_tag_propagation_policy(TPP_DONT);
    message_port_register_out(d_state->port);
}

template <class T>
align<T>::~align() = default;

template <class T>
std::optional<int64_t> align<T>::lag() const
{
    const std::lock_guard<std::mutex> lock(d_state->mutex);
    return d_state->found ? std::optional(d_state->found->lag) : std::nullopt;
}

template <class T>
int64_t align<T>::delay() const
{
    const std::lock_guard<std::mutex> lock(d_state->mutex);
    return d_state->found ? d_state->found->delay : 0;
}

template <class T>
int align<T>::work(int noutput_items,
                   gr_vector_const_void_star& input_items,
                   gr_vector_void_star& output_items)
{
    state& s = *d_state;
    for (size_t done = 0; done < static_cast<size_t>(noutput_items);) {
        if (s.seen() == s.next_search)
            search(done);
        const size_t run = std::min<uint64_t>(
            { noutput_items - done, max_run, s.next_search - s.seen() });
        const size_t paused = std::min(run, s.pause);
        for (unsigned port = 0; port < 2; port++) {
            T* out = static_cast<T*>(output_items[port]) + done;
            s.lanes[port].pass(static_cast<const T*>(input_items[port]) + done, run, out);
            std::fill_n(out, paused, T(0));
            forward_tags(port, done, run);
        }
        s.pause -= paused;
        done += run;
    }
    return noutput_items;
}

template <class T>
void align<T>::forward_tags(unsigned port, size_t from, size_t count)
{
    get_tags_in_window(d_state->tags, port, from, from + count);
    for (tag_t& tag : d_state->tags) {
        tag.offset +=
            nitems_written(port) - nitems_read(port) + d_state->lanes[port].delay;
        add_item_tag(port, tag);
    }
}

template <class T>
void align<T>::search(size_t at)
{
    state& s = *d_state;
    auto& [input, desired] = s.lanes;
    const size_t count = std::min<uint64_t>(s.seen(), s.length);
    s.next_search += count;
    const auto found = s.find(count);
    if (!found)
        return;
    const bool moved = !s.found || s.found->delay != found->delay;
    {
        const std::lock_guard<std::mutex> lock(s.mutex);
        s.found = found;
    }
    if (!moved)
        return;

    // The desired stream's delay only ever grows, so none of it is lost or repeated.
    const auto before = static_cast<int64_t>(desired.delay);
    desired.delay = std::max(before, -found->delay);
    input.delay = found->delay + desired.delay;
    s.pause += desired.delay - before;

    const uint64_t offset = nitems_written(1) + at + s.pause;
    add_item_tag(1, offset, pmt::intern("bulk_delay"), pmt::from_long(found->delay));
    add_item_tag(1, offset, pmt::intern("reset"), pmt::PMT_T);
    message_port_pub(s.port,
                     make_dict({ { "lag", pmt::from_long(found->lag) },
                                 { "delay", pmt::from_long(found->delay) },
                                 { "offset", pmt::from_uint64(offset) } }));
}

template class align<float>;
template class align<gr_complex>;

} // namespace gr::sparsetap
