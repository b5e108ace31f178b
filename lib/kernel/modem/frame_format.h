// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slicer.h"

#include <gnuradio/sparsetap/kernel/packet_equalizer.h>

namespace gr::sparsetap::kernel {

/// What is known of every packet. Symbols are at the slicer's scale, and the pulse has an
/// energy of 1.
struct frame_format {
    /// Throws std::invalid_argument.
    frame_format(const equalizer_config& config, const slicer& points);

    /// The same packet as it looks when time runs backwards.
    frame_format reversed() const;

    size_t symbols() const { return expected.size(); }
    /// From a packet's first sample to its last echo.
    size_t samples() const
    {
        return (symbols() - 1) * samples_per_symbol + pulse.size() + num_taps - 1;
    }
    /// The first sample of `training_samples`.
    size_t training_start() const;
    /// Those that are sent for the training symbols, and that no unknown symbol reaches.
    /// They are without the constellation's `mean`, which tells no delay.
    std::vector<std::complex<float>> training_samples(std::complex<float> mean) const;
    /// Whether other known symbols from about here on could pass for the training.
    bool mimics_training(int64_t symbol) const;

    size_t samples_per_symbol;
    size_t num_taps;
    std::vector<std::complex<float>> pulse;
    /// By which the samples that are really sent are larger.
    float scale;
    std::vector<uint8_t> is_known;
    /// An unknown symbol is expected to be the constellation's mean.
    std::vector<std::complex<float>> expected;
    /// The longest run of known symbols, by which a packet is found.
    size_t first_training = 0;
    size_t num_training = 0;

private:
    void choose_training();
    bool is_clean(size_t sample) const;
};

} // namespace gr::sparsetap::kernel
