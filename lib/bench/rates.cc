// SPDX-License-Identifier: GPL-3.0-or-later
#include "timed_run.h"

namespace gr::sparsetap::bench {
namespace {

/// Long enough to settle, from a cold start.
size_t run_length(size_t num_taps) { return std::max<size_t>(256 * num_taps, 1 << 19); }

template <class T>
endless_scene<T> make_scene(size_t num_taps, size_t paths)
{
    return { num_taps, paths, run_length(num_taps) / call_size * call_size };
}

template <class T>
void print_rates(const options& given, const std::string& type)
{
    // The slow contenders are stopped after this long; their accuracy is as far as they
    // got.
    constexpr double time_limit = 0.5;
    const auto all = contenders<T>();
    std::vector<std::string> columns{ type };
    std::vector<std::vector<std::string>> rows;
    rows.reserve(all.size());
    for (const auto& each : all)
        rows.push_back({ each.name });

    for (const size_t num_taps : given.lengths) {
        columns.push_back(fmt::format("L={}", num_taps));
        const auto data = make_scene<T>(num_taps, paths_for(num_taps));
        std::vector<std::vector<double>> rates(all.size());
        // Taking turns spreads any slow spell of the machine over all of them.
        for (int repeat = 1; repeat <= given.repeats; repeat++) {
            for (size_t i = 0; i < all.size(); i++) {
                const auto result =
                    run(all[i].make(num_taps), data, data.period(), time_limit);
                rates[i].push_back(result.rate);
                if (repeat < given.repeats)
                    continue;
                const double rate = quantile(rates[i], 0.5);
                const bool cut_short =
                    result.call_seconds.size() * call_size < data.period();
                rows[i].push_back(fmt::format("{} ({:.0f}{})",
                                              three_digits(rate),
                                              result.excess_db,
                                              cut_short ? "*" : ""));
                if (given.csv)
                    *given.csv << fmt::format("{},\"{}\",{},{},{}\n",
                                              type,
                                              all[i].name,
                                              num_taps,
                                              rate,
                                              result.excess_db);
            }
        }
    }
    print_header(
        "MS/s from a cold start (excess error in dB against the noise; * stopped early)",
        columns);
    std::for_each(rows.begin(), rows.end(), print_row);
}

void print_worst_cases(size_t num_taps)
{
    const auto still = make_scene<complex>(num_taps, paths_for(num_taps));
    const auto at_level = [&](float level) {
        return still.scaled([level](size_t) { return std::pair(level, level); });
    };
    // Inverts the paths at odd lags, which no common gain can follow.
    const auto flipping = [num_taps](size_t n) {
        const float sign = n / (4 * num_taps) % 2 && n % 2 ? -1.0F : 1.0F;
        return std::pair(sign, sign);
    };
    const auto turning = [&](size_t n) {
        const double turns =
            8.0 * static_cast<double>(n) / static_cast<double>(still.period());
        return std::pair(1.0F, complex(std::polar(1.0, 2 * M_PI * turns)));
    };
    const std::pair<const char*, endless_scene<complex>> cases[] = {
        { "sparse and still", still },
        { "dense and still", make_scene<complex>(num_taps, num_taps) },
        { "drifting", still.scaled(turning) },
        { "always converging", still.scaled(flipping) },
        { "unable to converge", make_scene<complex>(num_taps, 0) },
        { "silence", at_level(0) },
        { "denormals", at_level(1e-41F) },
    };

    const double nlms = nlms_rate(still, num_taps);
    const std::optional<int64_t> intervals[] = { {}, (num_taps + 3) / 4, num_taps };
    print_header(fmt::format("Complex, L={}: MS/s (99.9th percentile of a {}-sample call "
                             "in us). NLMS: {} MS/s",
                             num_taps,
                             call_size,
                             three_digits(nlms)),
                 { "input", "default", "update_interval=L/4", "update_interval=L" });
    for (const auto& [name, data] : cases) {
        std::vector<std::string> row{ name };
        for (const auto& interval : intervals) {
            auto config = qa::self_tuned(num_taps);
            config.update_interval = interval;
            const auto result =
                run(apwl1_processor<complex>(config), data, 2000 * call_size, INFINITY);
            row.push_back(fmt::format("{} ({:.0f})",
                                      three_digits(result.rate),
                                      1e6 * quantile(result.call_seconds, 0.999)));
        }
        print_row(row);
    }
}

} // namespace

void measure_rates(const options& given)
{
    if (given.csv)
        *given.csv << "type,estimator,num_taps,rate,excess_db\n";
    print_rates<complex>(given, "complex");
    print_rates<float>(given, "real");
}

void measure_scaling(const options& given)
{
    print_header("Complex: heap in KiB, and ns per sample and tap while converging",
                 { "L", "auto KiB", "auto ns", "manual KiB", "manual ns" });
    for (const size_t num_taps : given.lengths) {
        const auto paths = paths_for(num_taps);
        const auto data = make_scene<complex>(num_taps, paths);
        std::vector<std::string> row{ std::to_string(num_taps) };
        auto busy = qa::self_tuned(num_taps);
        busy.update_interval = std::clamp<size_t>(num_taps, 32, 4096) / 16;
        for (const auto& config :
             { busy,
               qa::manual(num_taps, static_cast<double>(paths), 1.3 * noise_rms) }) {
            const double before = heap_bytes();
            const auto process = apwl1_processor<complex>(config);
            row.push_back(fmt::format("{:.0f}", (heap_bytes() - before) / 1024));
            const double rate = run(process, data, SIZE_MAX, 0.3).rate;
            row.push_back(three_digits(1e3 / rate / static_cast<double>(num_taps)));
        }
        print_row(row);
    }
}

void measure_worst_cases(const options&)
{
    print_worst_cases(128);
    print_worst_cases(1024);
}

} // namespace gr::sparsetap::bench
