// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

/// Marks a plain loop for the compiler to vectorise, with AVX2 and AVX-512 copies picked
/// at load time. ThreadSanitizer cannot run the resolver that does the picking.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) &&                  \
    !defined(__SANITIZE_THREAD__)
#define SPARSETAP_VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define SPARSETAP_VECTORISED
#endif
