// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>

#include <thread>

/// What a block does so that the radio in front of it does not overflow.
///
/// Its input buffers outlast one call, and a longer burst of work is met by taking
/// samples in early. Buffers for all of that would do harm, since a source is asked for
/// half of its buffer at a time: gr-osmosdr's HackRF source reads out of bounds beyond
/// 131,072 items, and some SoapySDR drivers wait until they have all that was asked for.
namespace gr::sparsetap {

/// GNU Radio has no call for this. But it makes each buffer at least twice the decimation
/// of its readers, after `check_topology` and before `start`. So a block that moves its
/// own tags can pass for a decimator in between.
inline void ask_for_input_buffers(gr::block& reader)
{
    constexpr uint64_t items = 1 << 17;
    reader.set_relative_rate(uint64_t{ 1 }, items / 2);
}

inline void end_buffer_request(gr::block& reader)
{
    reader.set_relative_rate(uint64_t{ 1 }, uint64_t{ 1 });
}

/// Says how many items to take out of an input buffer before they are needed.
class early_intake
{
public:
    /// A fifth of a second at 10 MS/s.
    static constexpr size_t most_held = 1 << 21;

    size_t count(size_t waiting, size_t held)
    {
        if (waiting < backlog)
            d_is_outrun = false;
        // A file is always ahead, and what is held of it is only latency.
        d_is_outrun |= held >= most_held;
        return waiting < backlog || d_is_outrun ? 0 : std::min(waiting, most_held - held);
    }

private:
    static constexpr size_t backlog = 1 << 14;
    bool d_is_outrun = false;
};

/// For a call that may have written nothing. The scheduler would then lock the output
/// buffers, which waits until it catches each reader between two calls. Behind a reader
/// that has a backlog, that takes longer than the input buffers last.
inline void count_as_progress(gr::block& writer) { writer.detail()->d_produce_or = 1; }

/// A block that has a backlog never waits. If all cores are busy so, a source's thread
/// may get no turn before the kernel's next tick. That can be 4 ms away, and a B200's
/// queue lasts 3 ms.
inline void let_the_radio_run() { std::this_thread::yield(); }

} // namespace gr::sparsetap
