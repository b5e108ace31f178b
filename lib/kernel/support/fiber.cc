// SPDX-License-Identifier: GPL-3.0-or-later
#include "fiber.h"

#include "simd/denormals.h"

// ThreadSanitizer loses track of calls when stacks change.
#ifdef __SANITIZE_THREAD__
#undef SPARSETAP_HAVE_CONTEXT
#endif

#ifdef SPARSETAP_HAVE_CONTEXT
#include <boost/context/fiber.hpp>
#include <boost/context/protected_fixedsize_stack.hpp>
#endif
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

namespace gr::sparsetap::kernel {

#ifdef SPARSETAP_HAVE_CONTEXT

class fiber::context
{
public:
    explicit context(std::function<void()> job)
        : d_job(std::move(job)),
          d_other(std::allocator_arg,
                  guarded_stack(stack_bytes),
                  [this](boost::context::fiber&& caller) {
                      d_other = std::move(caller);
                      serve();
                      return std::move(d_other);
                  })
    {
    }
    ~context()
    {
        d_job = nullptr;
        leave();
    }
    context(const context&) = delete;
    context& operator=(const context&) = delete;

    bool resume()
    {
        leave();
        return d_is_running;
    }
    /// From the job to its caller, or the other way.
    void leave() { d_other = std::move(d_other).resume(); }

private:
    struct guarded_stack : boost::context::protected_fixedsize_stack {
        using basic_protected_fixedsize_stack::basic_protected_fixedsize_stack;

        void deallocate(boost::context::stack_context& stack) noexcept
        {
#ifdef __SANITIZE_ADDRESS__
            // The first frame never returns, and its marks would stay on these pages.
            __asan_unpoison_memory_region(static_cast<char*>(stack.sp) - stack.size,
                                          stack.size);
#endif
            basic_protected_fixedsize_stack::deallocate(stack);
        }
    };

    /// FFTW takes up to 64 KiB at a time. Pages that are never touched cost nothing.
    static constexpr size_t stack_bytes = size_t{ 1 } << 20;

    std::function<void()> d_job;
    bool d_is_running = false;
    boost::context::fiber d_other;

    void serve()
    {
        for (; d_job; leave()) {
            // On x86 each stack keeps its own setting for denormals.
            const simd::flush_denormals fast_arithmetic;
            d_is_running = true;
            d_job();
            d_is_running = false;
        }
    }
};

#else

class fiber::context
{
public:
    explicit context(std::function<void()> job) : d_job(std::move(job)) {}

    bool resume()
    {
        if (d_pauses == 0)
            d_job();
        else
            d_pauses--;
        return d_pauses > 0;
    }
    void leave() { d_pauses++; }

private:
    std::function<void()> d_job;
    size_t d_pauses = 0;
};

#endif

fiber::fiber() = default;
fiber::~fiber() = default;

void fiber::assign(std::function<void()> job)
{
    d_context = std::make_unique<context>(std::move(job));
}

bool fiber::resume()
{
    d_is_inside = true;
    const bool goes_on = d_context->resume();
    d_is_inside = false;
    return goes_on;
}

void fiber::leave() { d_context->leave(); }

} // namespace gr::sparsetap::kernel
