// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::sparsetap::qa {

/// What this thread has asked of malloc and its relatives so far, libraries included.
/// Without glibc, only what it has asked of `new`.
struct heap_use {
    size_t calls;
    size_t bytes;

    static heap_use now();

    template <class Action>
    static heap_use of(const Action& action)
    {
        const heap_use before = now();
        action();
        const heap_use after = now();
        return { after.calls - before.calls, after.bytes - before.bytes };
    }
};

} // namespace gr::sparsetap::qa
