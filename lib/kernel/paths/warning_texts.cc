// SPDX-License-Identifier: GPL-3.0-or-later
#include "warning_texts.h"

#include "kernel/support/arguments.h"

#include <sstream>

namespace gr::sparsetap::kernel::warn {
namespace {

template <class... Parts>
warning sentence(const char* cause, const Parts&... parts)
{
    std::ostringstream text;
    text.imbue(std::locale::classic());
    text.precision(3);
    (text << ... << parts);
    return { cause, text.str() };
}

warning with(std::map<std::string, double> numbers, warning said)
{
    said.numbers = std::move(numbers);
    return said;
}

constexpr int64_t skirt = 8;

/// How many taps hold these lags, if their middle stays where it is.
int64_t centred_taps_for(lag_range all, lag_range present)
{
    const int64_t twice_middle = present.first + present.last;
    const int64_t span =
        std::max(twice_middle - 2 * all.first, 2 * all.last - twice_middle);
    return std::min((span / (2 * skirt) + 2) * 2 * skirt, max_taps);
}

/// Taps that hold these lags, with room for their skirts. What need not change stays.
lag_range taps_for(lag_range all, lag_range present)
{
    const auto length = static_cast<int64_t>(present.size());
    const int64_t spare = length - static_cast<int64_t>(all.size());
    if (spare >= std::min(2 * skirt, length / 2))
        return { all.first - spare / 2, all.first - spare / 2 + length - 1 };
    const bool may_stay = present.holds(all.first) && all.first - present.first >= skirt;
    const int64_t first = may_stay ? present.first : all.first - skirt;
    const int64_t needed =
        (all.last + skirt - first) / (2 * skirt) * 2 * skirt + 2 * skirt;
    return { first, first + std::min(needed, max_taps) - 1 };
}

} // namespace

warning silent(bool is_input)
{
    return sentence(
        "silent",
        is_input ? "The input" : "The desired stream",
        " is silent, frozen out or missing. Check its source and connection.");
}

warning too_early(size_t samples)
{
    return sentence("learning",
                    "Still learning: no path stands out after ",
                    samples,
                    " samples. It needs more, with adapt on.");
}

warning unrelated(int64_t reach, bool is_sounder)
{
    return sentence("unrelated",
                    "The input and the desired stream look unrelated, within ",
                    reach,
                    " samples of the taps. Check the wiring, tuning, levels and sample "
                    "rates. If the delay may be longer, ",
                    is_sounder ? "wait for the search, or raise max_lag."
                               : "put Align Streams in front.");
}

warning no_significant_taps()
{
    return sentence("unrelated",
                    "No tap stands out of the noise. The vectors and the desired stream "
                    "are unrelated, or more of them are needed.");
}

warning no_delays()
{
    return sentence("no_delays",
                    "No delays can be told apart, so there are no paths. The input is "
                    "too narrow for so few taps, repeats too soon, or lies at the edge "
                    "of the band. Send a wider probe.");
}

warning conjugate()
{
    return sentence(
        "conjugate",
        "The desired stream holds the complex conjugate of the input, as when "
        "I and Q are swapped. Put a Complex Conjugate block in one of them.");
}

warning exchanged()
{
    return sentence("exchanged",
                    "The input and the desired stream look exchanged: far fewer paths "
                    "lead the other way. Give what was sent as the input.");
}

warning
outside(int64_t lag, double level_db, lag_range taps, lag_range all, bool is_sounder)
{
    const lag_range better = taps_for(all, taps);
    const std::string settings =
        is_sounder ? "num_taps=" + std::to_string(centred_taps_for(all, taps))
                   : "delay=" + std::to_string(better.first) +
                         " and num_taps=" + std::to_string(better.size());
    return with(
        { { "delay", static_cast<double>(lag) }, { "gain_db", level_db } },
        sentence("outside",
                 "A path at delay ",
                 lag,
                 " (",
                 std::lround(std::min(level_db, 0.0)),
                 " dB of the desired stream) lies outside the taps, which cover ",
                 taps.first,
                 " to ",
                 taps.last,
                 ". Set ",
                 settings,
                 " to hold all paths.",
                 lag < 0 && !is_sounder
                     ? " But it comes before the input, so first rule out two causes. "
                       "The input and the desired stream may be exchanged. Or the "
                       "input is made from the desired stream, as in a repeater: this "
                       "is then the wanted signal, and such taps would cancel it."
                     : ""));
}

warning carrier(double offset)
{
    return with({ { "offset", offset } },
                sentence("carrier",
                         "The desired stream has a carrier offset of ",
                         offset,
                         " cycles per sample. Switch track_carrier on."));
}

warning unlocked(double offset)
{
    return with({ { "offset", offset } },
                sentence("learning",
                         "Still learning: the carrier offset of ",
                         offset,
                         " cycles per sample is not yet held. It needs more samples."));
}

warning dc(double gain_db)
{
    return with({ { "gain_db", gain_db } },
                sentence("dc",
                         "The desired stream has a DC offset. With track_dc, about ",
                         std::lround(gain_db),
                         " dB more would be cancelled."));
}

warning distortion(double gain_db)
{
    return with(
        { { "gain_db", gain_db } },
        sentence(
            "distortion",
            "The transmitter distorts: APWL1 with track_distortion would cancel about ",
            std::lround(gain_db),
            " dB more."));
}

warning learning(double excess_db, bool is_sounder)
{
    return with({ { "gain_db", excess_db } },
                sentence("learning",
                         "Still learning: the taps leave ",
                         std::lround(excess_db),
                         " dB more error than the paths do.",
                         is_sounder
                             ? ""
                             : " If that lasts, settings such as step or radius hold "
                               "them back."));
}

warning no_packets(int64_t samples, double max_offset)
{
    return sentence("unrelated",
                    "No packet was found in ",
                    samples,
                    " samples, so the preamble and the stream look unrelated. Give the "
                    "preamble as it is sent, after its pulse and at the stream's sample "
                    "rate. The carrier offset may also exceed max_offset, ",
                    to_text(max_offset),
                    " cycles per sample.");
}

warning packet_outside(uint64_t offset, size_t num_taps)
{
    return sentence("outside",
                    "The packet at sample ",
                    offset,
                    " has a path outside its ",
                    num_taps,
                    " taps. Raise num_taps.");
}

} // namespace gr::sparsetap::kernel::warn
