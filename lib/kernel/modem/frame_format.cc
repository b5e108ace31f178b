// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_format.h"

#include "kernel/support/arguments.h"
#include "kernel/support/scalars.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr int64_t longest_frame = 1 << 20;
constexpr int64_t longest_response = 4096;
constexpr int64_t most_samples_per_symbol = 8;
/// With fewer, noise fits them as well as any packet does.
constexpr size_t least_training = 16;
/// A longer run is cut to so many symbols or filter lengths, since the search takes the
/// channel to stand still.
constexpr size_t ample_symbols = 256;
constexpr size_t ample_lengths = 8;
/// Of a sample's mean power, how much may come from unknown symbols.
constexpr float unknown_share = 0.01F;

} // namespace

frame_format::frame_format(const equalizer_config& config, const slicer& points)
    : samples_per_symbol(config.samples_per_symbol),
      num_taps(config.num_taps),
      pulse(config.pulse),
      scale(points.scale()),
      expected(config.frame)
{
    check_count(
        "samples_per_symbol", config.samples_per_symbol, 1, most_samples_per_symbol);
    check_count("num_taps", config.num_taps, 1, longest_response);
    check_count("the frame's length", static_cast<int64_t>(symbols()), 0, longest_frame);
    if (pulse.empty())
        throw std::invalid_argument(
            "pulse is empty; give the taps of the transmitter's filter, or [1] for none");
    check_count(
        "the pulse's length", static_cast<int64_t>(pulse.size()), 1, longest_response);
    check_sizes("pulse", pulse, max_magnitude);
    const float size = std::sqrt(simd::energy(as_floats(pulse.data()), 2 * pulse.size()));
    if (!(size > 1 / max_magnitude))
        throw std::invalid_argument("pulse is all zeros");
    for (auto& each : pulse)
        each /= size;
    scale *= size;

    for (auto& each : expected) {
        is_known.push_back(!std::isnan(each.real()) && !std::isnan(each.imag()));
        each = is_known.back() ? each / points.scale() : points.mean();
    }
    check_sizes("frame", expected, max_magnitude);
    choose_training();
}

void frame_format::choose_training()
{
    const size_t ample =
        std::max(ample_symbols, ample_lengths * num_taps / samples_per_symbol);
    // Known silence trains nothing.
    size_t most_sent = 0;
    for (size_t k = 0, run = 0, sent = 0; k < symbols(); k++) {
        const bool is_sent = expected[k] != 0.0F;
        run = is_known[k] && (run > 0 || is_sent) ? run + 1 : 0;
        sent = run > 0 ? sent + is_sent : 0;
        if (sent > most_sent && most_sent < ample) {
            most_sent = sent;
            first_training = k + 1 - run;
            num_training = run;
        }
    }
    if (most_sent < least_training)
        throw std::invalid_argument("frame has at most " + std::to_string(most_sent) +
                                    " known symbols in a row, and needs " +
                                    std::to_string(least_training) +
                                    "; NaN stands for an unknown one");
}

frame_format frame_format::reversed() const
{
    frame_format other = *this;
    std::reverse(other.pulse.begin(), other.pulse.end());
    std::reverse(other.is_known.begin(), other.is_known.end());
    std::reverse(other.expected.begin(), other.expected.end());
    other.first_training = symbols() - first_training - num_training;
    return other;
}

bool frame_format::is_clean(size_t sample) const
{
    float unknown = 0;
    for (size_t at = sample % samples_per_symbol; at < pulse.size() && at <= sample;
         at += samples_per_symbol) {
        // Another packet may follow at once.
        const size_t k = (sample - at) / samples_per_symbol;
        unknown += k >= first_training + num_training || k < first_training
                       ? std::norm(pulse[at])
                       : 0;
    }
    return unknown * static_cast<float>(samples_per_symbol) < unknown_share;
}

size_t frame_format::training_start() const
{
    size_t sample =
        (first_training + num_training / 2) * samples_per_symbol + pulse.size() / 2;
    sample = first_training == 0 ? 0 : sample;
    while (sample > first_training * samples_per_symbol && is_clean(sample - 1))
        sample--;
    return sample;
}

std::vector<std::complex<float>>
frame_format::training_samples(std::complex<float> mean) const
{
    std::vector<std::complex<float>> sent;
    const size_t end =
        (first_training + num_training) * samples_per_symbol + pulse.size();
    for (size_t sample = training_start(); sample < end && is_clean(sample); sample++) {
        sent.emplace_back();
        for (size_t at = sample % samples_per_symbol; at < pulse.size() && at <= sample;
             at += samples_per_symbol)
            if (const size_t k = (sample - at) / samples_per_symbol; k < symbols())
                sent.back() += (expected[k] - mean) * pulse[at];
    }
    return sent;
}

bool frame_format::mimics_training(int64_t symbol) const
{
    const auto at = [&](int64_t k) {
        return is_known.begin() +
               std::clamp<int64_t>(k, 0, static_cast<int64_t>(symbols()));
    };
    const auto count = static_cast<int64_t>(num_training);
    return 2 * std::count(at(symbol), at(symbol + count), 1) >= count;
}

} // namespace gr::sparsetap::kernel
