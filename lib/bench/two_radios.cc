// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench.h"
#include "simd/fft.h"

#include <gnuradio/sparsetap/kernel/aligner.h>
#include <gnuradio/sparsetap/kernel/apwl1.h>

namespace gr::sparsetap::bench {
namespace {

constexpr size_t num_taps = 128;
constexpr size_t call_size = 4096;
constexpr int64_t period = 1 << 16;
constexpr int64_t max_lag = 8192;
/// A straight line between the values of the received table is then good to -65 dB.
constexpr int64_t oversampling = 32;
/// 915 MHz at 2 MS/s.
constexpr double carrier_cycles = 457.5;
/// The clocks differ by 40 ppm, and by 1 ppm more or less within a minute.
constexpr double clock_offset = 40e-6;
constexpr double clock_wander = 1e-6;
constexpr double wander_period = 1.2e8;
/// Calls from one overflow or gain step to the next, on average.
constexpr unsigned calls_per_event = 1000;
constexpr double allowed_bad_share = 0.01;

/// A looped probe on 70 % of the band, and what a free-running receiver makes of it.
class radio_link
{
public:
    radio_link() : d_noise(qa::gaussian<complex>(d_random, period + call_size, noise_rms))
    {
        simd::fft transform(period * oversampling, true);
        const auto lines = qa::gaussian<complex>(d_random, 7 * period / 10);
        const auto size = static_cast<int64_t>(transform.size());
        const auto count = static_cast<int64_t>(lines.size());
        simd::spectrum bins = transform.make_spectrum();
        for (int64_t k = 0; k < count; k++)
            bins[(size + k - count / 2) % size] =
                lines[k] / std::sqrt(static_cast<float>(count));
        transform.inverse(bins);
        simd::plane_buffer fine(size, true);
        transform.read(0, size, fine.view());
        const auto at = [&](int64_t i) {
            return complex(fine.view().re[(i + size) % size],
                           fine.view().im[(i + size) % size]);
        };
        for (int64_t i = 0; i < size; i += oversampling)
            d_probe.push_back(at(i));
        for (int64_t i = 0; i <= size; i++)
            d_received.push_back(at(i) + complex(0, 0.4F) * at(i - 300) -
                                 0.1F * at(i - 1000));
    }

    void send(kernel::aligner<complex>& to)
    {
        while (const size_t taken = to.push(to.input, &d_probe[d_sent], period - d_sent))
            d_sent = (d_sent + taken) % period;
    }

    void receive(complex* out)
    {
        if (d_random() % calls_per_event == 0)
            upset();
        const double offset =
            clock_offset + clock_wander * std::sin(2 * M_PI * d_time / wander_period);
        const std::complex<double> pace =
            std::polar(1.0, 2 * M_PI * offset * carrier_cycles);
        const complex* noise = &d_noise[d_random() % period];
        for (size_t i = 0; i < call_size; i++) {
            const double place = d_position * oversampling;
            const auto whole = static_cast<int64_t>(place);
            const complex* value = &d_received[whole % (period * oversampling)];
            const auto share = static_cast<float>(place - static_cast<double>(whole));
            out[i] = (value[0] + share * (value[1] - value[0])) * complex(d_turn) +
                     0.05F + noise[i];
            d_position += 1 - offset;
            d_turn *= pace;
        }
        d_position = std::fmod(d_position, period);
        d_time += call_size;
    }

    size_t overflows = 0;
    size_t gain_steps = 0;

private:
    std::mt19937 d_random{ 1 };
    std::vector<complex> d_noise;
    std::vector<complex> d_probe;
    std::vector<complex> d_received;
    size_t d_sent = 0;
    double d_time = 0;
    double d_position = period - 1000;
    std::complex<double> d_turn = 1;

    void upset()
    {
        std::uniform_real_distribution<double> uniform;
        if (d_random() % 2) {
            overflows++;
            d_position += 1 + std::floor(std::pow(max_lag - num_taps, uniform(d_random)));
            d_turn *= std::polar(1.0, 2 * M_PI * uniform(d_random));
        } else {
            gain_steps++;
            d_turn *= std::pow(4, uniform(d_random) - 0.5) / std::abs(d_turn);
        }
    }
};

} // namespace

bool soak_two_radios(const options& given)
{
    print_header(fmt::format("{:g} samples between two radios; L={}",
                             given.soak_samples,
                             num_taps),
                 { "overflows",
                   "gain steps",
                   "calls over 2 dB above the noise",
                   "longest run of them",
                   "MS/s",
                   "heap growth (bytes)" });
    radio_link link;
    kernel::aligner<complex> aligner(num_taps, max_lag, true);
    auto config = qa::self_tuned(num_taps);
    config.track_dc = config.track_carrier = true;
    kernel::apwl1_cc estimator(config);
    std::vector<complex> received(call_size);
    std::vector<complex> input(call_size);
    std::vector<complex> error(call_size);

    const double heap_before = heap_bytes();
    const auto calls = static_cast<size_t>(std::ceil(given.soak_samples / call_size));
    size_t bad = 0;
    size_t streak = 0;
    size_t longest = 0;
    double seconds = 0;
    for (size_t call = 0; call < calls; call++) {
        link.receive(received.data());
        double energy = 0;
        const auto process = [&] {
            link.send(aligner);
            const auto run = aligner.pull(input.data(), error.data(), call_size);
            estimator.process(input.data(), error.data(), error.data(), run.count);
            if (run.then == kernel::aligned_run::event::moved)
                estimator.reset();
            for (size_t i = 0; i < run.count; i++)
                energy += std::norm(error[i]);
        };
        seconds += seconds_for([&] {
            aligner.push(aligner.desired, received.data(), call_size);
            while (aligner.missing(aligner.desired, 1) == 0)
                process();
        });
        const bool is_bad =
            !(energy < std::pow(10, 0.2) * call_size * noise_rms * noise_rms);
        bad += is_bad;
        streak = is_bad ? streak + 1 : 0;
        longest = std::max(longest, streak);
    }
    const double growth = heap_bytes() - heap_before;
    const double share = static_cast<double>(bad) / static_cast<double>(calls);
    print_row({ std::to_string(link.overflows),
                std::to_string(link.gain_steps),
                fmt::format("{:.2f} %", 100 * share),
                std::to_string(longest),
                fmt::format("{:.1f}", given.soak_samples / seconds / 1e6),
                fmt::format("{}", growth) });
    return share <= allowed_bad_share && !(growth > 0);
}

} // namespace gr::sparsetap::bench
