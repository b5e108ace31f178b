// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

/// What a block does so that the radio in front of it does not overflow.
///
/// Its input buffers outlast one call, and a longer burst of work is met by taking
/// samples in early. Buffers for all of that would do harm, since a source is asked for
/// half of its buffer at a time: gr-osmosdr's HackRF source reads out of bounds beyond
/// 131,072 items, and some SoapySDR drivers wait until they have all that was asked for.
namespace gr::sparsetap {

constexpr uint64_t large_buffer = 1 << 17;

/// GNU Radio has no call for this. But it makes each buffer at least twice the decimation
/// of its readers, after `check_topology` and before `start`. So a block that moves its
/// own tags can pass for a decimator in between.
inline void ask_for_input_buffers(gr::block& reader)
{
    reader.set_relative_rate(uint64_t{ 1 }, large_buffer / 2);
}

inline void end_buffer_request(gr::block& reader)
{
    reader.set_relative_rate(uint64_t{ 1 }, uint64_t{ 1 });
}

/// Times a block's calls, and the waits between them.
class call_timer
{
public:
    /// Returns the seconds by which the last call was longer than the wait since.
    double begin()
    {
        const clock::time_point last = std::exchange(d_began, clock::now());
        return std::chrono::duration<double>((d_ended - last) - (d_began - d_ended))
            .count();
    }
    void end() { d_ended = clock::now(); }

private:
    using clock = std::chrono::steady_clock;
    clock::time_point d_began;
    clock::time_point d_ended;
};

/// Says how many items to take out of an input buffer before they are needed: those that
/// a radio could have brought while the block was at work. A block that mostly waits
/// with a backlog is paced by its reader, and whatever it held would only be latency.
class early_intake
{
public:
    /// A fifth of a second at 10 MS/s.
    static constexpr size_t most_held = 1 << 21;

    struct call {
        size_t waiting; ///< in the buffer
        size_t held;
        uint64_t written;
        double busy; ///< as `call_timer` gives it
    };
    size_t count(const call& now)
    {
        constexpr auto most = static_cast<double>(most_held);
        const bool had_backlog = std::exchange(d_has_backlog, now.waiting >= backlog);
        const double earned = fastest_radio * now.busy;
        d_credit = had_backlog ? std::clamp(d_credit + earned, -most, most)
                               : std::clamp(earned, 0.0, most);
        // Until the output buffer has filled, no reader can show its pace. Meanwhile the
        // source gets the chance to show that it can wait, by filling ours.
        const bool is_young = now.written < 2 * large_buffer;
        d_source_waits = (d_source_waits && d_has_backlog) || now.held >= most_held ||
                         (is_young && now.waiting >= large_buffer);
        const size_t left = is_young ? large_buffer / 2 : 0;
        if (!d_has_backlog || d_source_waits || d_credit < 0 || now.waiting < left)
            return 0;
        const size_t count = std::min(
            { now.waiting - left, most_held - now.held, static_cast<size_t>(d_credit) });
        d_credit -= static_cast<double>(count);
        return count;
    }

private:
    static constexpr size_t backlog = 1 << 14;
    static constexpr double fastest_radio = 61.44e6;
    bool d_has_backlog = false;
    bool d_source_waits = false;
    double d_credit = 0; ///< items
};

/// Tells a new start of the flowgraph from the end of a lock, by the block's buffers.
class run_watch
{
public:
    /// To be called once in each `start`.
    bool is_new_run(const gr::block& owner)
    {
        return std::exchange(d_detail, owner.detail()).lock() != owner.detail();
    }

private:
    std::weak_ptr<block_detail> d_detail;
};

/// Room for what the large input buffers hold.
constexpr size_t most_rescued = 2 * large_buffer;

/// `unlock` empties all buffers, and large ones lose much. In `check_topology` the
/// threads have stopped and the items are still there, so a block can take them in. This
/// points `items` at them, and returns how many each input has; none before the first
/// run.
inline gr_vector_int items_left_waiting(const gr::block& reader,
                                        gr_vector_const_void_star& items)
{
    gr_vector_int counts;
    const block_detail_sptr detail = reader.detail();
    for (int port = 0; detail && port < detail->ninputs(); port++) {
        counts.push_back(detail->input(port)->items_available());
        items.push_back(detail->input(port)->read_pointer());
    }
    return counts;
}

/// Whether all of a block's first input has been consumed, and no more will come.
inline bool has_input_ended(const gr::block& reader)
{
    buffer_reader& input = *reader.detail()->input(0);
    const gr::thread::scoped_lock lock(*input.mutex());
    return input.done() && input.items_available() == 0;
}

/// `get_tags_in_range` for a block's helpers. It is protected, and the public one of the
/// block's detail has other arguments after GNU Radio 3.10.
inline void read_tags(
    gr::block& reader, std::vector<tag_t>& tags, int port, uint64_t first, size_t count)
{
    struct access : gr::block {
        using gr::block::get_tags_in_range;
    };
    void (gr::block::*read)(std::vector<tag_t>&, unsigned, uint64_t, uint64_t) =
        &access::get_tags_in_range;
    (reader.*read)(tags, port, first, first + count);
}

/// For a call that may have written nothing. The scheduler would then lock the output
/// buffers, which waits until it catches each reader between two calls. Behind a reader
/// that has a backlog, that takes longer than the input buffers last.
inline void count_as_progress(gr::block& writer) { writer.detail()->d_produce_or = 1; }

/// A block that has a backlog never waits. If all cores are busy so, a source's thread
/// may get no turn before the kernel's next tick. That can be 4 ms away, and a B200's
/// queue lasts 3 ms.
inline void let_the_radio_run() { std::this_thread::yield(); }

} // namespace gr::sparsetap
