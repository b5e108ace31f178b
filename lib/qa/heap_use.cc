// SPDX-License-Identifier: GPL-3.0-or-later
#include "heap_use.h"

#include <cerrno>
#include <cstdlib>
#include <new>

namespace {

thread_local gr::sparsetap::qa::heap_use used{};

void note(size_t bytes)
{
    used.calls++;
    used.bytes += bytes;
}

} // namespace

gr::sparsetap::qa::heap_use gr::sparsetap::qa::heap_use::now() { return used; }

// These names belong to the sanitizers and to glibc.
// NOLINTBEGIN(bugprone-reserved-identifier,
// readability-inconsistent-declaration-parameter-name)
extern "C" {
#pragma GCC visibility push(default)
#ifdef SPARSETAP_SANITIZED

void __sanitizer_malloc_hook(const volatile void*, size_t bytes) { note(bytes); }

#elif defined(__GLIBC__)

void* __libc_malloc(size_t);
void* __libc_calloc(size_t, size_t);
void* __libc_realloc(void*, size_t);
void* __libc_memalign(size_t, size_t);

void* malloc(size_t bytes) noexcept
{
    note(bytes);
    return __libc_malloc(bytes);
}

void* calloc(size_t count, size_t size) noexcept
{
    note(count * size);
    return __libc_calloc(count, size);
}

void* realloc(void* old, size_t bytes) noexcept
{
    note(bytes);
    return __libc_realloc(old, bytes);
}

void* memalign(size_t alignment, size_t bytes) noexcept
{
    note(bytes);
    return __libc_memalign(alignment, bytes);
}

void* aligned_alloc(size_t alignment, size_t bytes) noexcept
{
    return memalign(alignment, bytes);
}

int posix_memalign(void** result, size_t alignment, size_t bytes) noexcept
{
    *result = memalign(alignment, bytes);
    return *result ? 0 : ENOMEM;
}

#endif
#pragma GCC visibility pop
}
// NOLINTEND(bugprone-reserved-identifier,
// readability-inconsistent-declaration-parameter-name)

#if !defined(SPARSETAP_SANITIZED) && !defined(__GLIBC__)
// Other C libraries have no name for their own malloc, so only C++ is counted.
void* operator new(size_t bytes)
{
    note(bytes);
    if (void* memory = std::malloc(bytes ? bytes : 1))
        return memory;
    throw std::bad_alloc();
}

void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, size_t) noexcept { std::free(memory); }
#endif
