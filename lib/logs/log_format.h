// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/log_file.h>

#include <boost/crc.hpp>

#include <array>
#include <string_view>

namespace gr::sparsetap::logs {

/// No header line is longer.
constexpr size_t longest_header = 8192;
/// Of an offset or a delay, so that sums of them stay within range.
constexpr int64_t farthest_sample = int64_t{ 1 } << 53;

/// A receiver's gain in dB, or NaN. Throws std::invalid_argument if no radio has it.
double checked_gain(double gain);

/// The bit of `log_entry::warnings` for a cause, or 0.
uint32_t warning_bit(std::string_view cause);

/// Between snapshots and the bytes of one log.
class log_format
{
public:
    /// Throws std::invalid_argument if no log can have this header.
    explicit log_format(const log_header& header);
    /// From a file's first line, with its newline. Throws std::invalid_argument.
    explicit log_format(const std::string& line);

    const log_header& header() const { return d_header; }
    const std::string& line() const { return d_line; }
    size_t record_bytes() const;

    /// Keeps the strongest paths that there is room for.
    void encode(const log_snapshot& snapshot, char* record) const;
    /// False if the record is damaged.
    bool decode(const char* record, log_snapshot& snapshot) const;

private:
    log_header d_header;
    std::string d_line;
    /// Each record's checksum goes on from the line's, so that the line is covered too.
    boost::crc_32_type d_line_checksum;

    size_t all_taps() const;
    size_t path_slots() const;
    size_t entry_bytes() const;
    uint32_t checksum(const char* record) const;
    std::string write_line() const;
};

} // namespace gr::sparsetap::logs
