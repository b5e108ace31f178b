// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "qa/scene.h"

#include <fmt/format.h>

#include <chrono>
#include <ostream>

#ifdef __GLIBC__
#include <malloc.h>
#endif

/// The sections of the benchmark. Each prints Markdown tables.
namespace gr::sparsetap::bench {

using qa::complex;

struct options {
    std::vector<size_t> lengths;
    int repeats;
    double soak_samples;
    std::ostream* csv; ///< for the rates, if wanted
};

void measure_real_time(const options& given);
void measure_growth(const options& given);
void measure_inputs(const options& given);
void measure_rates(const options& given);
void measure_scaling(const options& given);
void measure_worst_cases(const options& given);
void measure_peak_share(const options& given);
void measure_flowgraph(const options& given);
void measure_packets(const options& given);
void measure_carriers(const options& given);
void measure_player(const options& given);
void measure_readouts(const options& given);
/// Throws if the error floor or the memory in use has grown.
void soak(const options& given);
/// False if the error was often above the noise, or the memory in use has grown.
bool soak_two_radios(const options& given);

constexpr float noise_rms = 0.03F;
/// Half of GNU Radio's default buffer, which is the most that its scheduler passes.
constexpr size_t call_size = 4096;

inline size_t paths_for(size_t num_taps)
{
    return num_taps < 64 ? 3 : num_taps < 512 ? 8 : 16;
}

template <class Action>
double seconds_for(const Action& action)
{
    const auto start = std::chrono::steady_clock::now();
    action();
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start)
        .count();
}

inline double quantile(std::vector<double> values, double share)
{
    std::sort(values.begin(), values.end());
    return values[std::lround(share * static_cast<double>(values.size() - 1))];
}

/// NaN where the C library does not tell.
inline double heap_bytes()
{
#if defined(__GLIBC__) && __GLIBC_MINOR__ >= 33
    const auto heap = mallinfo2();
    return static_cast<double>(heap.uordblks + heap.hblkhd);
#else
    return NAN;
#endif
}

inline std::string three_digits(double value)
{
    return value >= 100 ? fmt::format("{:.0f}", value) : fmt::format("{:#.3g}", value);
}

inline void print_header(const std::string& title,
                         const std::vector<std::string>& columns)
{
    const std::vector<std::string> rules(columns.size(), "---");
    fmt::print("\n{}\n\n| {} |\n| {} |\n",
               title,
               fmt::join(columns, " | "),
               fmt::join(rules, " | "));
}

inline void print_row(const std::vector<std::string>& cells)
{
    fmt::print("| {} |\n", fmt::join(cells, " | "));
    std::fflush(stdout);
}

} // namespace gr::sparsetap::bench
