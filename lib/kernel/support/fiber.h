// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <functional>
#include <memory>

namespace gr::sparsetap::kernel {

/// Runs a job piece by piece on the caller's thread, so that long work can stay written
/// as plain loops. Only `assign` allocates.
///
/// Without Boost.Context the first `resume` does all the work, and the others only count
/// off its pauses. The results are the same.
class fiber
{
public:
    fiber();
    /// A job that has begun must have been resumed to its end.
    ~fiber();
    fiber(const fiber&) = delete;
    fiber& operator=(const fiber&) = delete;

    /// The job must not throw.
    void assign(std::function<void()> job);

    /// Runs the next piece, or the first of a new run. Returns false after the last.
    bool resume();

    /// Ends a piece. Outside the job it does nothing.
    void pause()
    {
        if (d_is_inside)
            leave();
    }

private:
    class context;
    std::unique_ptr<context> d_context;
    bool d_is_inside = false;

    void leave();
};

} // namespace gr::sparsetap::kernel
