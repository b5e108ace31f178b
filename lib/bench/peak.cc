// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench.h"
#include "qa/test_planes.h"

namespace gr::sparsetap::bench {
namespace {

constexpr int fma_rounds = 1 << 20;
constexpr int fma_chains = 12;

/// Independent multiply-adds on registers. Returns how many floats went through one.
template <class Vector>
[[gnu::always_inline]] inline double spin()
{
    volatile float opaque = 0.5F;
    const Vector factor = Vector{} + opaque;
    Vector chains[fma_chains];
    for (auto& chain : chains)
        chain = Vector{} + opaque;
    for (int round = 0; round < fma_rounds; round++) {
#pragma GCC unroll 12
        for (auto& chain : chains)
            chain = chain * factor + factor;
    }
    for (const auto& chain : chains)
        opaque = chain[0] + chain[sizeof(Vector) / sizeof(float) - 1];
    return static_cast<double>(sizeof(Vector)) / sizeof(float) * fma_chains * fma_rounds;
}

#if defined(__x86_64__)
[[gnu::target("avx512f")]] double spin_avx512()
{
    return spin<float __attribute__((vector_size(64)))>();
}
[[gnu::target("avx2,fma")]] double spin_avx2()
{
    return spin<float __attribute__((vector_size(32)))>();
}
#endif

double spin_widest()
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f"))
        return spin_avx512();
    if (__builtin_cpu_supports("fma"))
        return spin_avx2();
#endif
    return spin<float __attribute__((vector_size(16)))>();
}

/// `work` returns its number of multiply-adds.
template <class Work>
double best_rate(const Work& work)
{
    double best = 0;
    for (int repeat = 0; repeat < 30; repeat++) {
        double count = 0;
        const double seconds = seconds_for([&] { count = work(); });
        best = std::max(best, count / seconds);
    }
    return best;
}

} // namespace

void measure_peak_share(const options&)
{
    constexpr size_t num_taps = 512;
    constexpr size_t rows = 64;
    constexpr int calls = 200;
    const double peak = best_rate(spin_widest);
    print_header(
        fmt::format(
            "Share of the measured peak of {:.1f} G multiply-adds/s; {} taps, {} rows",
            peak / 1e9,
            num_taps,
            rows),
        { "back end", "filter", "correlate" });
    qa::for_each_backend([&](const simd::backend& backend,
                             bool is_complex,
                             const std::string& name) {
        std::mt19937 random(1);
        const auto values = [&](size_t count) {
            return qa::sparse(qa::random_values(random, count, is_complex), is_complex);
        };
        const auto h = values(num_taps);
        const auto c = values(rows);
        const auto x = values(num_taps + rows);
        auto out = values(num_taps);
        // Only those really executed: the fused complex product takes three, not four.
        const bool fused = name.rfind("fused", 0) == 0;
        const double per_product = !is_complex ? 1 : fused ? 3 : 4;
        const auto share = [&](const auto& call) {
            const double rate = best_rate([&] {
                for (int i = 0; i < calls; i++)
                    call();
                return per_product * calls * num_taps * rows;
            });
            return fmt::format("{:.0f} %", 100 * rate / peak);
        };
        print_row(
            { name,
              share([&] { backend.filter(h, x.values.view(), rows, out.values.view()); }),
              share([&] {
                  backend.correlate(c, x.values.view(), 1, num_taps, out.values.view());
              }) });
    });
}

} // namespace gr::sparsetap::bench
