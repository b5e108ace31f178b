// SPDX-License-Identifier: GPL-3.0-or-later
#include "logs/playback.h"
#include "timed_run.h"

#include <unistd.h>

#include <filesystem>

namespace gr::sparsetap::bench {
namespace {

/// With a snapshot every 10,000 samples.
double player_rate(const endless_scene<complex>& data, size_t num_taps, size_t paths)
{
    const std::string path = std::filesystem::temp_directory_path() /
                             ("sparsetap-bench-" + std::to_string(getpid()));
    log_writer file(path, true);
    for (unsigned k = 0; k < 10; k++) {
        log_snapshot next{ {}, qa::scene<complex>(num_taps, paths, 1, 1, k).taps, {} };
        next.entry.offset = uint64_t{ 10000 } * k;
        file.append({ static_cast<int64_t>(num_taps) }, next);
    }
    logs::playback playback({ path, true }, true);
    std::filesystem::remove(path);

    std::vector<complex> out(call_size);
    size_t done = 0;
    double seconds = 0;
    for (; seconds < 3 * nlms_time_limit; done += call_size)
        seconds += seconds_for([&] {
            playback.process(reinterpret_cast<const float*>(data.input(done)),
                             call_size,
                             reinterpret_cast<float*>(out.data()));
        });
    return static_cast<double>(done) / seconds / 1e6;
}

} // namespace

void measure_player(const options& given)
{
    print_header("Channel Player: MS/s (times NLMS of that length)",
                 { "taps", "8 taps are not zero", "none is zero" });
    for (const size_t num_taps : given.lengths) {
        const endless_scene<complex> data(num_taps, paths_for(num_taps), 1 << 16);
        std::vector<std::string> row{ std::to_string(num_taps) };
        for (const size_t paths : { std::min<size_t>(8, num_taps), num_taps }) {
            const double rate = player_rate(data, num_taps, paths);
            row.push_back(fmt::format(
                "{} ({:.1f})", three_digits(rate), rate / nlms_rate(data, num_taps)));
        }
        print_row(row);
    }
}

} // namespace gr::sparsetap::bench
