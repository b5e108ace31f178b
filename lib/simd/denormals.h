// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

#if defined(__SSE__)
#include <xmmintrin.h>
#endif

namespace gr::sparsetap::simd {

/// Treats denormals as zero on this thread while in scope. Arithmetic on them takes a
/// microcode assist on many CPUs, which would make a fading input the worst case.
class flush_denormals
{
public:
    flush_denormals() : d_saved(mode()) { set_mode(d_saved | flush_bits); }
    ~flush_denormals() { set_mode(d_saved); }
    flush_denormals(const flush_denormals&) = delete;
    flush_denormals& operator=(const flush_denormals&) = delete;

private:
#if defined(__SSE__)
    static constexpr uint64_t flush_bits = 0x8040; // MXCSR: FTZ and DAZ
    static uint64_t mode() { return _mm_getcsr(); }
    static void set_mode(uint64_t bits) { _mm_setcsr(static_cast<unsigned>(bits)); }
#elif defined(__aarch64__)
    static constexpr uint64_t flush_bits = 1U << 24; // FPCR: FZ
    static uint64_t mode()
    {
        uint64_t bits = 0;
        asm volatile("mrs %0, fpcr" : "=r"(bits));
        return bits;
    }
    static void set_mode(uint64_t bits) { asm volatile("msr fpcr, %0" : : "r"(bits)); }
#else
    static constexpr uint64_t flush_bits = 0;
    static uint64_t mode() { return 0; }
    static void set_mode(uint64_t) {}
#endif
    uint64_t d_saved;
};

} // namespace gr::sparsetap::simd
