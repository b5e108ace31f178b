// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

#include <deque>
#include <functional>

namespace gr::sparsetap {

/// Runs a kernel that needs later inputs for each output. Samples and tags keep their
/// numbers, and the end of a finite stream comes out too. The output may be unconnected.
class held_stream
{
public:
    /// Both return how many outputs they have written, and `out` may be null.
    struct stage {
        std::function<size_t(const void* in, size_t count, void* out)> process;
        /// Is called until it has no outputs left.
        std::function<size_t(size_t most, void* out)> finish;
    };

    held_stream(gr::block& owner, stage kernel);

    /// Its offset counts the samples since the block was made, and is not yet written.
    void add_tag(const tag_t& tag) { d_own_tags.push_back(tag); }

    /// How many items the next `work` needs.
    int required() const;
    /// As `general_work`.
    int work(int room, int available, const void* in, void* out);

private:
    gr::block& d_owner;
    stage d_kernel;
    /// Counted here, since the scheduler starts again from zero with new buffers.
    uint64_t d_taken = 0;
    uint64_t d_written = 0;
    bool d_is_finishing = false;
    std::deque<tag_t> d_input_tags;
    std::deque<tag_t> d_own_tags;
    std::vector<tag_t> d_new_tags;

    bool ends_within(int items) const;
    size_t take(const void* in, size_t count, void* out);
    void write_tags(size_t count);
};

} // namespace gr::sparsetap
