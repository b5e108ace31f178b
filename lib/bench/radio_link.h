// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bench.h"
#include "simd/fft.h"

#include <gnuradio/sparsetap/kernel/aligner.h>

namespace gr::sparsetap::bench {

/// A looped probe on 70 % of the band, and what a free-running receiver makes of it.
class radio_link
{
public:
    static constexpr int64_t max_lag = 8192;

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

    const std::vector<complex>& probe() const { return d_probe; }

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
    static constexpr int64_t longest_loss = max_lag - 128;
    static constexpr int64_t period = 1 << 16;
    /// A straight line between the values of the received table is then good to -65 dB.
    static constexpr int64_t oversampling = 32;
    /// 915 MHz at 2 MS/s.
    static constexpr double carrier_cycles = 457.5;
    /// The clocks differ by 40 ppm, and by 1 ppm more or less within a minute.
    static constexpr double clock_offset = 40e-6;
    static constexpr double clock_wander = 1e-6;
    static constexpr double wander_period = 1.2e8;
    /// Calls from one overflow or gain step to the next, on average.
    static constexpr unsigned calls_per_event = 1000;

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
            d_position += 1 + std::floor(std::pow(longest_loss, uniform(d_random)));
            d_turn *= std::polar(1.0, 2 * M_PI * uniform(d_random));
        } else {
            gain_steps++;
            d_turn *= std::pow(4, uniform(d_random) - 0.5) / std::abs(d_turn);
        }
    }
};

} // namespace gr::sparsetap::bench
