// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/packet_equalizer.h>

#include "kernel/support/arguments.h"
#include "kernel/support/interpolation.h"
#include "packet_decoder.h"
#include "simd/denormals.h"

namespace gr::sparsetap::kernel {
namespace {

/// The stream is looked at after every so many samples, however it is cut.
constexpr int64_t stride = 128;
/// Packets that have begun and not ended. All but one were cut, or have collided.
constexpr size_t most_open = 4;
/// Rows between two calls of `of_progress`, in filter lengths and at least.
constexpr size_t shown_lengths = 4;
constexpr size_t least_shown = 256;

packet_config
search_for(const frame_format& format, const slicer& points, double max_offset)
{
    packet_config config;
    config.preamble = format.training_samples(points.mean());
    config.num_taps = static_cast<int64_t>(
        std::max<size_t>(std::min(format.num_taps, config.preamble.size() / 2), 1));
    config.max_offset = max_offset;
    return config;
}

std::unique_ptr<packet_estimator_cc> finder_for(const packet_config& search)
{
    check_number(
        "max_offset", search.max_offset, 0, packet_config::widest_offset, bounds::closed);
    try {
        return std::make_unique<packet_estimator_cc>(search);
    } catch (const std::invalid_argument& error) {
        throw std::invalid_argument(
            std::string(
                "frame has too few known symbols in a row for this pulse: their ") +
            error.what());
    }
}

} // namespace

class packet_equalizer_cc::stages
{
public:
    explicit stages(const equalizer_config& config)
        : d_points(config.constellation),
          d_forwards(frame_format(config, d_points), d_points),
          d_finder(finder_for(search_for(format(), d_points, config.max_offset))),
          d_training_start(static_cast<int64_t>(format().training_start())),
          d_span(static_cast<int64_t>(static_cast<double>(format().samples()) *
                                      (1 + link_follower::most_drift)) +
                 2 * interpolation::reach),
          d_depth(2 * d_span + static_cast<int64_t>(d_finder->latency()) + stride),
          d_samples(2 * d_depth),
          d_open(most_open, { 0, 0, 0, 0, std::vector<sample>(format().num_taps) }),
          d_note([this](const packet& found) { open(found); })
    {
        if (format().first_training > 0)
            d_backwards.emplace(format().reversed(), d_points);
        d_packet.symbols.resize(format().symbols());
    }

    void process(const sample* in, size_t count, const receivers& to)
    {
        const simd::flush_denormals flushing;
        d_to = &to;
        while (count > 0) {
            const size_t part = std::min<size_t>(count, stride - d_end % stride);
            keep(in, part);
            d_finder->process(in, part, nullptr, d_note);
            while (d_end % stride == 0 && d_num_open > 0 &&
                   d_open[0].offset + d_span <= d_end)
                close(d_end);
            in += part;
            count -= part;
        }
    }

    void finish(const receivers& to)
    {
        const simd::flush_denormals flushing;
        d_to = &to;
        while (d_finder->finish(stride, nullptr, d_note) > 0) {
        }
        while (d_num_open > 0)
            close(d_end);
        d_first = d_end;
        d_last_offset.reset();
    }

    const packet_decoder& decoder() const { return d_forwards; }
    const packet_estimator_cc& finder() const { return *d_finder; }

    uint64_t packets = 0;
    uint64_t lost_packets = 0;
    double evm = NAN;

private:
    /// received[offset + n] = level exp(j 2 pi carrier_offset (n - training_start))
    ///                        sum of taps[k] sent[n - k]
    struct start {
        int64_t offset;
        double carrier_offset;
        float level;
        double noise;
        std::vector<sample> taps;
    };

    slicer d_points;
    packet_decoder d_forwards;
    std::optional<packet_decoder> d_backwards;
    std::unique_ptr<packet_estimator_cc> d_finder;
    int64_t d_training_start;
    int64_t d_span;
    int64_t d_depth;
    std::vector<sample> d_samples;
    int64_t d_first = 0; ///< the sample that those begin with
    int64_t d_end = 0;
    std::vector<start> d_open; ///< the oldest first
    size_t d_num_open = 0;
    std::optional<int64_t> d_last_offset;
    packet_estimator_cc::receiver d_note;
    const receivers* d_to = nullptr;
    equalized_packet d_packet;

    const frame_format& format() const { return d_forwards.format(); }

    void keep(const sample* in, size_t count)
    {
        if (d_end - d_first + count > d_samples.size()) {
            std::copy_n(&d_samples[d_end - d_depth - d_first], d_depth, d_samples.data());
            d_first = d_end - d_depth;
        }
        sample* kept = &d_samples[d_end - d_first];
        std::copy_n(in, count, kept);
        simd::for_each_beyond(in, count, max_magnitude, [&](size_t i) { kept[i] = 0; });
        d_end += static_cast<int64_t>(count);
    }

    void open(const packet& found)
    {
        const size_t lead = (format().num_taps - found.taps.size()) / 2;
        const int64_t offset =
            static_cast<int64_t>(found.offset - lead) - d_training_start;
        if (d_last_offset && format().mimics_training(
                                 (offset - *d_last_offset) /
                                     static_cast<int64_t>(format().samples_per_symbol) +
                                 static_cast<int64_t>(format().first_training)))
            return;
        const float level =
            std::sqrt(simd::energy(as_floats(found.taps.data()), 2 * found.taps.size()));
        if (!(level > 0))
            return;
        if (d_num_open == most_open)
            close(static_cast<int64_t>(found.offset));
        d_last_offset = offset;
        start& next = d_open[d_num_open++];
        next.offset = offset;
        next.carrier_offset = found.carrier_offset;
        next.level = level;
        next.noise = found.noise_power / level / level;
        const sample back(std::polar(
            1.0 / level, -2 * M_PI * found.carrier_offset * static_cast<double>(lead)));
        std::fill(next.taps.begin(), next.taps.end(), 0);
        for (size_t k = 0; k < found.taps.size(); k++)
            next.taps[lead + k] = found.taps[k] * back;
    }

    /// Decides the oldest packet from the samples before `end`.
    void close(int64_t end)
    {
        start& oldest = d_open[0];
        // The same samples, whatever the buffer happens to hold besides.
        const int64_t first = std::max(
            d_first, oldest.offset - d_span + static_cast<int64_t>(format().samples()));
        const received_samples from{ d_samples.data() + (first - d_first), first, end };
        begin(d_forwards, from, oldest, 1);
        const size_t interval = std::max(shown_lengths * format().num_taps, least_shown);
        for (size_t shown = d_forwards.row(); !d_forwards.is_done();) {
            d_forwards.step();
            if (d_to->of_progress &&
                (d_forwards.row() >= shown + interval || d_forwards.is_done())) {
                shown = d_forwards.row();
                d_to->of_progress(
                    std::max(std::llround(d_forwards.link().place_of(shown)), 0LL));
            }
        }
        if (d_backwards) {
            std::reverse(oldest.taps.begin(), oldest.taps.end());
            begin(*d_backwards, from, oldest, -1);
            while (!d_backwards->is_done())
                d_backwards->step();
        }
        collect(oldest.offset);
        std::rotate(d_open.begin(), d_open.begin() + 1, d_open.end());
        d_num_open--;
        if (d_to->of_packets)
            d_to->of_packets(d_packet);
    }

    void begin(packet_decoder& decoder,
               const received_samples& from,
               const start& at,
               int direction) const
    {
        const size_t row = decoder.format().first_training * format().samples_per_symbol;
        const auto since =
            static_cast<double>(direction > 0 ? row : format().samples() - 1 - row);
        decoder.begin(from,
                      { row,
                        static_cast<double>(at.offset) + since,
                        direction,
                        2 * M_PI * at.carrier_offset *
                            (since - static_cast<double>(d_training_start)),
                        at.carrier_offset,
                        at.level },
                      at.taps.data(),
                      at.noise);
    }

    void collect(int64_t offset)
    {
        const size_t count = format().symbols();
        const size_t middle =
            d_backwards ? format().first_training + format().num_training / 2 : 0;
        const bool is_all_known =
            std::count(format().is_known.begin(), format().is_known.end(), 0) == 0;
        double errors = 0;
        double powers = 0;
        for (size_t k = 0; k < count; k++) {
            const packet_decoder& by = k < middle ? *d_backwards : d_forwards;
            const size_t at = k < middle ? count - 1 - k : k;
            d_packet.symbols[k] = by.soft(at) * d_points.scale();
            if (is_all_known || !format().is_known[k]) {
                errors += by.error(at);
                powers += 1 + std::norm(d_points.mean());
            }
        }
        d_packet.offset = offset;
        d_packet.evm = evm = std::sqrt(errors / powers);
        d_packet.lost_at = d_forwards.lost_at();
        if (d_num_open > 1) {
            const int64_t gap = d_open[1].offset - offset;
            const int64_t cut = std::max<int64_t>(gap, 0) /
                                static_cast<int64_t>(format().samples_per_symbol);
            // Another packet has begun within it, by more than drift and the search
            // explain.
            if (gap + d_span +
                    static_cast<int64_t>(format().pulse.size() + 2 * format().num_taps) <
                2 * static_cast<int64_t>(format().samples()))
                d_packet.lost_at = std::min(d_packet.lost_at.value_or(cut), cut);
        }
        // Going backwards, all before that symbol is in doubt.
        if (d_backwards && d_backwards->lost_at())
            d_packet.lost_at = 0;
        d_packet.carrier_offset = d_forwards.link().carrier_offset();
        d_packet.clock_offset = d_forwards.link().clock_offset();
        packets++;
        lost_packets += d_packet.lost_at.has_value();
    }
};

packet_equalizer_cc::packet_equalizer_cc(const equalizer_config& config)
    : d_stages(std::make_unique<stages>(config))
{
}

packet_equalizer_cc::~packet_equalizer_cc() = default;

void packet_equalizer_cc::process(const sample* in, size_t count, const receivers& to)
{
    d_stages->process(in, count, to);
}

void packet_equalizer_cc::finish(const receivers& to) { d_stages->finish(to); }

snapshot<std::complex<float>> packet_equalizer_cc::channel(bool with_figures) const
{
    snapshot<sample> now = d_stages->decoder().channel(with_figures);
    now.status.bad_samples = bad_samples();
    now.warnings = warnings();
    return now;
}

double packet_equalizer_cc::clock_offset() const
{
    return d_stages->decoder().link().clock_offset();
}
uint64_t packet_equalizer_cc::packets() const { return d_stages->packets; }
uint64_t packet_equalizer_cc::lost_packets() const { return d_stages->lost_packets; }
double packet_equalizer_cc::evm() const { return d_stages->evm; }
uint64_t packet_equalizer_cc::bad_samples() const
{
    return d_stages->finder().bad_samples();
}
std::vector<warning> packet_equalizer_cc::warnings() const
{
    return d_stages->finder().warnings();
}

} // namespace gr::sparsetap::kernel
