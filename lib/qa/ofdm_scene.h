// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "scene.h"

#include <gnuradio/sparsetap/kernel/ofdm_estimator.h>

#include <array>

namespace gr::sparsetap::qa {

/// Of three paths that turn against each other. The frequency is in cycles per sample.
inline std::complex<double> three_paths(double frequency, double symbol)
{
    std::complex<double> sum;
    for (const auto& [gain, delay, doppler] : { std::array<double, 3>{ 1, 3.3, 0 },
                                                { 0.5, 11.7, 2e-3 },
                                                { 0.2, 29.1, -3e-3 } })
        sum += std::polar(gain, 2 * M_PI * (doppler * symbol - frequency * delay));
    return sum;
}

/// LTE's grid at 5 MHz, with all symbols 1 and noise 20 dB below.
struct ofdm_scene {
    static constexpr int64_t size = 512;
    ofdm_config config{ size, 36, { {} }, std::vector<std::vector<int64_t>>(7), {} };
    std::vector<complex> received;

    explicit ofdm_scene(size_t symbols)
    {
        for (int64_t k = 0; k < 300; k++) {
            const int64_t carrier = k - 150 + (k >= 150);
            config.occupied_carriers[0].push_back(carrier);
            if (k % 3 == 0)
                config.pilot_carriers[k % 2 * 4].push_back(carrier);
        }
        for (const auto& each : config.pilot_carriers)
            config.pilot_symbols.emplace_back(each.size(), 1);
        std::mt19937 random(1);
        received = gaussian<complex>(random, symbols * size, 0.1F);
        for (size_t n = 0; n < symbols; n++)
            for (const int64_t carrier : config.occupied_carriers[0])
                received[n * size + size / 2 + carrier] += complex(three_paths(
                    static_cast<double>(carrier) / size, static_cast<double>(n)));
    }
};

} // namespace gr::sparsetap::qa
