// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "contenders.h"
#include "endless_scene.h"

#include <numeric>

namespace gr::sparsetap::bench {

constexpr double nlms_time_limit = 0.1;

struct run_result {
    double rate;      ///< MS/s
    double excess_db; ///< error beyond the noise in the last quarter, against the noise
    std::vector<double> call_seconds;
};

/// Plays the scene in calls of `call_size`, for `count` samples or until the
/// time limit.
template <class T>
run_result
run(const processor<T>& process, const endless_scene<T>& data, size_t count, double limit)
{
    run_result result{};
    std::vector<T> error(call_size);
    std::vector<T> noise(call_size);
    std::vector<double> excess;
    double seconds = 0;
    for (size_t done = 0; done < count && seconds < limit; done += call_size) {
        result.call_seconds.push_back(seconds_for([&] {
            process(data.input(done), data.desired(done), error.data(), call_size);
        }));
        seconds += result.call_seconds.back();
        for (size_t n = 0; n < call_size; n++)
            noise[n] = data.noise(done + n);
        excess.push_back(std::pow(qa::distance(error, noise) / noise_rms, 2) / call_size);
    }
    const size_t tail = (excess.size() + 3) / 4;
    result.rate = static_cast<double>(excess.size() * call_size) / seconds / 1e6;
    result.excess_db =
        10 * std::log10(std::accumulate(excess.end() - tail, excess.end(), 0.0) /
                        static_cast<double>(tail));
    return result;
}

template <class T>
double nlms_rate(const endless_scene<T>& data, size_t num_taps)
{
    return run(nlms_processor<T>(num_taps), data, SIZE_MAX, nlms_time_limit).rate;
}

} // namespace gr::sparsetap::bench
