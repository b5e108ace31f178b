// SPDX-License-Identifier: GPL-3.0-or-later
#include "pilot_plan.h"

#include "kernel/support/arguments.h"

#include <numeric>
#include <set>

namespace gr::sparsetap::kernel {
namespace {

constexpr int64_t longest_period = 1 << 12;

std::string element(const char* name, size_t index)
{
    return std::string(name) + "[" + std::to_string(index) + "]";
}

/// The allocator also takes those below DC as their number plus `fft_len`.
int64_t from_dc(int64_t carrier, int64_t fft_len, const std::string& list)
{
    check_count(("a carrier of " + list).c_str(), carrier, -fft_len, fft_len - 1);
    return (carrier + fft_len + fft_len / 2) % fft_len - fft_len / 2;
}

std::vector<pilot_plan::pilot> listed_pilots(const ofdm_config& config, size_t symbol)
{
    const size_t at = symbol % config.pilot_carriers.size();
    const size_t values_at = symbol % config.pilot_symbols.size();
    const std::string list = element("pilot_carriers", at);
    const auto& carriers = config.pilot_carriers[at];
    const auto& values = config.pilot_symbols[values_at];
    if (carriers.size() != values.size())
        throw std::invalid_argument(list + " has " + std::to_string(carriers.size()) +
                                    " carriers, but " +
                                    element("pilot_symbols", values_at) + " has " +
                                    std::to_string(values.size()) + " values");
    check_sizes(element("pilot_symbols", values_at).c_str(), values, max_magnitude);
    std::vector<pilot_plan::pilot> pilots;
    std::set<int64_t> seen;
    for (size_t i = 0; i < carriers.size(); i++) {
        const int64_t carrier = from_dc(carriers[i], config.fft_len, list);
        if (!seen.insert(carrier).second)
            throw std::invalid_argument(list + " has carrier " + std::to_string(carrier) +
                                        " twice");
        if (values[i] != 0.0F)
            pilots.push_back({ carrier, values[i] });
    }
    return pilots;
}

std::vector<pilot_plan::pilot> sync_pilots(const ofdm_config& config, size_t word)
{
    const auto& values = config.sync_words[word];
    const std::string name = element("sync_words", word);
    check_count(("the length of " + name).c_str(),
                static_cast<int64_t>(values.size()),
                config.fft_len,
                config.fft_len);
    check_sizes(name.c_str(), values, max_magnitude);
    std::vector<pilot_plan::pilot> pilots;
    for (int64_t i = 0; i < config.fft_len; i++)
        if (values[i] != 0.0F)
            pilots.push_back({ i - config.fft_len / 2, values[i] });
    return pilots;
}

} // namespace

pilot_plan::pilot_plan(const ofdm_config& config) : d_sync_words(config.sync_words.size())
{
    check_count("fft_len", config.fft_len, 4, max_taps);
    check_count("cp_len", config.cp_len, 1, config.fft_len);
    if (config.pilot_carriers.empty() != config.pilot_symbols.empty())
        throw std::invalid_argument(
            "pilot_carriers and pilot_symbols must both be given, or neither");
    const size_t period =
        std::lcm(config.pilot_carriers.size(), config.pilot_symbols.size());
    check_count(
        "the pilots' period in symbols", static_cast<int64_t>(period), 0, longest_period);
    for (size_t word = 0; word < d_sync_words; word++)
        d_symbols.push_back(sync_pilots(config, word));
    for (size_t symbol = 0; symbol < std::max<size_t>(period, 1); symbol++)
        d_symbols.push_back(period > 0 ? listed_pilots(config, symbol)
                                       : std::vector<pilot>());

    std::set<int64_t> used;
    double count = 0;
    for (const auto& symbol : d_symbols)
        for (const pilot& each : symbol) {
            used.insert(each.index);
            d_power += (std::norm(each.value) - d_power) / static_cast<float>(++count);
        }
    if (used.size() < 2 || !(d_power > 0))
        throw std::invalid_argument(
            "there are pilots on " + std::to_string(used.size()) +
            " carriers, and a channel needs 2 or more; give pilot_carriers "
            "and pilot_symbols that are not zero, or sync_words");
    for (size_t at = 0; at < config.occupied_carriers.size(); at++) {
        const std::string list = element("occupied_carriers", at);
        for (const int64_t carrier : config.occupied_carriers[at])
            used.insert(from_dc(carrier, config.fft_len, list));
    }
    d_carriers.assign(used.begin(), used.end());
    for (auto& symbol : d_symbols)
        for (pilot& each : symbol)
            each.index =
                std::lower_bound(d_carriers.begin(), d_carriers.end(), each.index) -
                d_carriers.begin();
}

const std::vector<pilot_plan::pilot>& pilot_plan::pilots_of(uint64_t symbol) const
{
    if (symbol < d_sync_words)
        return d_symbols[symbol];
    return d_symbols[d_sync_words +
                     (symbol - d_sync_words) % (d_symbols.size() - d_sync_words)];
}

} // namespace gr::sparsetap::kernel
