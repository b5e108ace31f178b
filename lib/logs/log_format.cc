// SPDX-License-Identifier: GPL-3.0-or-later
#include "log_format.h"

#include "kernel/support/arguments.h"
#include "kernel/support/scalars.h"
#include "simd/arrays.h"

#include <boost/endian/conversion.hpp>
#include <nlohmann/json.hpp>

#include <cstring>

namespace gr::sparsetap::logs {
namespace {

static_assert(boost::endian::order::native == boost::endian::order::little);

using json = nlohmann::ordered_json;

constexpr int newest_version = log_header().version;
constexpr std::string_view opening = R"({"format": "sparsetap channel log")";
constexpr size_t most_paths = 64;
constexpr double most_gain_db = 200;
using path_slot = std::array<float, 5>;

/// Names and NumPy types of `log_entry`, in its order.
constexpr std::pair<const char*, const char*> entry_fields[] = {
    { "offset", "<u8" },
    { "figures_offset", "<u8" },
    { "delay", "<i8" },
    { "bulk_delay", "<i8" },
    { "time", "<f8" },
    { "carrier_offset", "<f8" },
    { "clock_offset", "<f8" },
    { "cancellation_db", "<f8" },
    { "noise_power", "<f8" },
    { "snr_db", "<f8" },
    { "mean_delay", "<f8" },
    { "delay_spread", "<f8" },
    { "delay_resolution", "<f8" },
    { "noise_floor_db", "<f8" },
    { "distortion_db", "<f8" },
    { "dc_offset", "<c8" },
    { "num_paths", "<u4" },
    { "repeated", "<u4" },
    { "warnings", "<u4" },
    { "dropped", "<u4" },
    { "radio_delay", "<i8" },
    { "path_slide", "<f8" },
    { "carrier_phase", "<f8" },
    { "band_low", "<f8" },
    { "band_high", "<f8" },
    { "rx_gain", "<f8" },
    { "events", "(4,5)<i8" }
};
static_assert(sizeof(log_entry) == 16 * 8 + 4 * 4 + 6 * 8 + 4 * 5 * 8);

constexpr std::array<std::string_view, 10> causes{ "silent",  "unrelated", "no_delays",
                                                   "outside", "exchanged", "conjugate",
                                                   "carrier", "dc",        "distortion",
                                                   "learning" };

const log_header& checked(const log_header& header)
{
    kernel::check_count("num_taps", header.num_taps, 1, kernel::max_taps);
    kernel::check_count("num_inputs", header.num_inputs, 1, kernel::max_inputs);
    kernel::check_number(
        "sample_rate", header.sample_rate, 0, 1e15, kernel::bounds::closed);
    kernel::check_number("frequency", header.frequency, 0, 1e18, kernel::bounds::closed);
    return header;
}

log_header parse(const std::string& line)
{
    if (line.compare(0, opening.size(), opening) != 0)
        throw std::invalid_argument("is not a channel log");
    try {
        const json fields = json::parse(line);
        const int version = fields.at("version");
        if (version < 1 || version > newest_version)
            throw std::domain_error("has version " + std::to_string(version) +
                                    ", which needs a later release of gr-sparsetap");
        const log_header header{ fields.at("num_taps"),
                                 fields.at("num_inputs"),
                                 fields.at("complex"),
                                 fields.at("per_packet"),
                                 fields.at("sample_rate"),
                                 fields.at("frequency"),
                                 version };
        return checked(header);
    } catch (const std::domain_error& error) {
        throw std::invalid_argument(error.what());
    } catch (const std::exception&) {
        throw std::invalid_argument("is cut or damaged within its first line");
    }
}

bool is_within_range(const log_entry& entry)
{
    const auto is_near = [](int64_t sample) {
        return -farthest_sample <= sample && sample <= farthest_sample;
    };
    const auto is_possible = [&](const link_event& event) {
        return static_cast<size_t>(event.cause) < link_cause_names.size() &&
               is_near(event.offset) && is_near(event.unaligned);
    };
    return entry.offset <= farthest_sample && is_near(entry.delay) &&
           is_near(entry.radio_delay) && std::abs(entry.carrier_offset) <= 0.5 &&
           !std::isinf(entry.carrier_phase) && std::isfinite(entry.path_slide) &&
           !(std::abs(entry.rx_gain) > most_gain_db) &&
           std::all_of(entry.events.begin(), entry.events.end(), is_possible);
}

} // namespace

double checked_gain(double gain)
{
    if (!std::isnan(gain))
        kernel::check_number(
            "the gain in dB", gain, -most_gain_db, most_gain_db, kernel::bounds::closed);
    return gain;
}

uint32_t warning_bit(std::string_view cause)
{
    const auto* found = std::find(causes.begin(), causes.end(), cause);
    return found == causes.end() ? 0 : 1U << (found - causes.begin());
}

log_format::log_format(const log_header& header) : d_header(checked(header))
{
    d_header.version = newest_version;
    d_line = write_line();
    d_line_checksum.process_bytes(d_line.data(), d_line.size());
}

log_format::log_format(const std::string& line) : d_header(parse(line)), d_line(line)
{
    d_line_checksum.process_bytes(d_line.data(), d_line.size());
}

size_t log_format::all_taps() const { return d_header.num_taps * d_header.num_inputs; }

size_t log_format::path_slots() const
{
    return std::min<size_t>(most_paths, d_header.num_taps) * d_header.num_inputs;
}

size_t log_format::entry_bytes() const
{
    return d_header.version == 1 ? offsetof(log_entry, radio_delay) : sizeof(log_entry);
}

size_t log_format::record_bytes() const
{
    return all_taps() * sizeof(std::complex<float>) + entry_bytes() +
           path_slots() * sizeof(path_slot) + sizeof(uint32_t);
}

std::string log_format::write_line() const
{
    json record;
    const auto add = [&](const char* name, const std::string& type) {
        record["names"].push_back(name);
        record["formats"].push_back(type);
    };
    add("taps", "(" + std::to_string(all_taps()) + ",)<c8");
    for (const auto& [name, type] : entry_fields)
        add(name, type);
    add("paths", "(" + std::to_string(path_slots()) + ",5)<f4");
    add("checksum", "<u4");
    // Every version begins with the same bytes, which have a space after the colon.
    std::string line = json{
        { "format", "sparsetap channel log" },   { "version", d_header.version },
        { "num_taps", d_header.num_taps },       { "num_inputs", d_header.num_inputs },
        { "complex", d_header.complex },         { "per_packet", d_header.per_packet },
        { "sample_rate", d_header.sample_rate }, { "frequency", d_header.frequency },
        { "record_bytes", record_bytes() },      { "causes", causes },
        { "event_causes", link_cause_names },    { "record", record }
    }.dump(0);
    line.erase(std::remove(line.begin(), line.end(), '\n'), line.end());
    // The records then begin on a boundary that suits any type.
    constexpr size_t alignment = 64;
    line.resize(line.size() / alignment * alignment + alignment - 1, ' ');
    return line + '\n';
}

uint32_t log_format::checksum(const char* record) const
{
    boost::crc_32_type sum = d_line_checksum;
    sum.process_bytes(record, record_bytes() - sizeof(uint32_t));
    return sum.checksum();
}

void log_format::encode(const log_snapshot& snapshot, char* record) const
{
    kernel::check_count(
        "the number of taps", snapshot.taps.size(), all_taps(), all_taps());
    kernel::check_sizes("taps", snapshot.taps, std::numeric_limits<float>::max());
    if (!is_within_range(snapshot.entry))
        throw std::invalid_argument(
            "its offset, delay or carrier_offset is out of range");
    log_entry entry = snapshot.entry;
    entry.num_paths = std::min(snapshot.paths.size(), path_slots());

    char* at = record;
    const auto put = [&](const void* bytes, size_t count) {
        at = std::copy_n(static_cast<const char*>(bytes), count, at);
    };
    put(snapshot.taps.data(), all_taps() * sizeof(snapshot.taps[0]));
    put(&entry, sizeof entry);
    for (size_t slot = 0; slot < path_slots(); slot++) {
        const path each = slot < entry.num_paths ? snapshot.paths[slot] : path{ 0, 0, 0 };
        const path_slot values{ static_cast<float>(each.delay),
                                static_cast<float>(each.gain_db),
                                static_cast<float>(each.phase),
                                static_cast<float>(each.doppler),
                                static_cast<float>(each.input) };
        put(&values, sizeof values);
    }
    const uint32_t sum = checksum(record);
    put(&sum, sizeof sum);
}

bool log_format::decode(const char* record, log_snapshot& snapshot) const
{
    uint32_t sum = 0;
    std::memcpy(&sum, record + record_bytes() - sizeof sum, sizeof sum);
    if (sum != checksum(record))
        return false;
    const auto take = [&](void* bytes, size_t count) {
        std::memcpy(bytes, record, count);
        record += count;
    };
    snapshot.taps.resize(all_taps());
    take(snapshot.taps.data(), all_taps() * sizeof(snapshot.taps[0]));
    snapshot.entry = {};
    take(&snapshot.entry, entry_bytes());
    snapshot.paths.reserve(path_slots());
    snapshot.paths.resize(std::min<size_t>(snapshot.entry.num_paths, path_slots()));
    for (path& each : snapshot.paths) {
        path_slot values;
        take(&values, sizeof values);
        each = { values[0], values[1], values[2], values[3], std::lround(values[4]) };
    }
    return is_within_range(snapshot.entry) &&
           simd::all_within(kernel::as_floats(snapshot.taps.data()),
                            2 * all_taps(),
                            std::numeric_limits<float>::max());
}

} // namespace gr::sparsetap::logs
