// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "scene.h"

#include <gnuradio/sparsetap/kernel/packet_equalizer.h>

namespace gr::sparsetap::qa {

/// QPSK packets with no gaps, 20 dB above the noise. Each has 128 known symbols from
/// `first_known` on. The three paths turn against each other once in some 4,000 symbols.
struct modem_scene {
    equalizer_config config;
    std::vector<complex> received;
    std::vector<complex> symbols; ///< of all packets

    modem_scene(size_t num_taps,
                size_t per_symbol,
                size_t length,
                size_t packets,
                size_t first_known = 0)
    {
        constexpr size_t known = 128;
        config.num_taps = static_cast<int64_t>(num_taps);
        config.samples_per_symbol = static_cast<int64_t>(per_symbol);
        config.constellation = { { 1, 0 }, { 0, 1 }, { -1, 0 }, { 0, -1 } };
        for (size_t k = 1; k < 8 * per_symbol; k++) {
            const double time = static_cast<double>(k) / per_symbol - 4;
            const double sinc = time == 0 ? 1 : std::sin(M_PI * time) / (M_PI * time);
            config.pulse.emplace_back(sinc * std::pow(std::cos(M_PI * time / 8), 2));
        }
        std::mt19937 random(1);
        config.frame.assign(length, NAN);
        for (size_t k = first_known; k < first_known + known; k++)
            config.frame[k] = config.constellation[random() % 4];

        std::vector<complex> sent((packets * length + 8) * per_symbol);
        for (size_t k = 0; k < packets * length; k++) {
            const complex given = config.frame[k % length];
            symbols.push_back(
                std::isnan(given.real()) ? config.constellation[random() % 4] : given);
            for (size_t j = 0; j < config.pulse.size(); j++)
                sent[k * per_symbol + j] += symbols.back() * config.pulse[j];
        }
        received = gaussian<complex>(random, sent.size() + 2 * num_taps, 0.1F);
        for (const auto& [gain, place, doppler] : { std::array<double, 3>{ 0.8, 1.1, 0 },
                                                    { 0.4, 1.3, 2e-4 },
                                                    { 0.2, 1.5, -3e-4 } }) {
            const double step =
                2 * M_PI * (0.003 + doppler / static_cast<double>(per_symbol));
            const auto delay = static_cast<size_t>(place * static_cast<double>(num_taps));
            for (size_t n = 0; n < sent.size(); n++)
                received[n + delay] +=
                    sent[n] * complex(std::polar(gain, step * static_cast<double>(n)));
        }
    }
};

} // namespace gr::sparsetap::qa
