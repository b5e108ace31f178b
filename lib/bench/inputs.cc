// SPDX-License-Identifier: GPL-3.0-or-later
#include "timed_run.h"

#include <gnuradio/sparsetap/kernel/apwl1.h>

namespace gr::sparsetap::bench {
namespace {

constexpr size_t input_taps = 128;
constexpr size_t input_samples = size_t{ 1 } << 21;

/// MS/s at best.
double rate_of(const apwl1_config& config,
               const std::vector<complex>& inputs,
               const std::vector<complex>& desired,
               int repeats)
{
    std::vector<complex> error(input_samples);
    double seconds = INFINITY;
    while (repeats-- > 0) {
        kernel::apwl1_cc estimator(config);
        seconds =
            std::min(seconds, seconds_for([&] {
                         estimator.process(
                             inputs.data(), desired.data(), error.data(), input_samples);
                     }));
    }
    return input_samples / seconds / 1e6;
}

/// An image 30 dB down, and an amplifier that compresses by about as much.
std::vector<complex> through_transmitter(const qa::scene<complex>& data)
{
    std::vector<complex> desired = data.noise;
    for (size_t k = 0; k < input_taps; k++)
        for (size_t n = k; n < input_samples && data.taps[k] != 0.0F; n++) {
            const complex x = data.input[n - k];
            desired[n] +=
                data.taps[k] * (x + 0.03F * std::conj(x) - 0.02F * x * std::norm(x));
        }
    return desired;
}

} // namespace

void measure_inputs(const options& given)
{
    const qa::scene<complex> first(
        input_taps, paths_for(input_taps), input_samples, noise_rms);
    const double nlms = nlms_rate(endless_scene<complex>(first), input_taps);
    print_header(fmt::format("Complex, L={}, 8 paths per input, from a cold start. NLMS "
                             "on one input: {} MS/s",
                             input_taps,
                             three_digits(nlms)),
                 { "", "MS/s", "cost against one linear input", "times NLMS" });
    double alone = 0;
    const auto print = [&](const std::string& name, double rate) {
        alone = alone > 0 ? alone : rate;
        print_row({ name,
                    three_digits(rate),
                    fmt::format("{:.1f}", alone / rate),
                    fmt::format("{:.1f}", rate / nlms) });
    };

    auto config = qa::self_tuned(input_taps);
    std::vector<complex> inputs;
    std::vector<complex> desired = first.noise;
    for (unsigned number = 1; number <= 8; number++) {
        const qa::scene<complex> another(
            input_taps, paths_for(input_taps), input_samples, noise_rms, number);
        inputs.insert(inputs.end(), another.input.begin(), another.input.end());
        for (size_t n = 0; n < input_samples; n++)
            desired[n] += another.desired[n] - another.noise[n];
        config.num_inputs = number;
        if ((number & (number - 1)) == 0)
            print(fmt::format("num_inputs={}", number),
                  rate_of(config, inputs, desired, given.repeats));
    }
    config.num_inputs = 1;
    config.track_distortion = true;
    print("track_distortion, none there",
          rate_of(config, first.input, first.desired, given.repeats));
    print("track_distortion, distorted",
          rate_of(config, first.input, through_transmitter(first), given.repeats));
}

} // namespace gr::sparsetap::bench
