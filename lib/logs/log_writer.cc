// SPDX-License-Identifier: GPL-3.0-or-later
#include "log_format.h"
#include "open_file.h"

#include <sys/file.h>

#include <filesystem>
#include <optional>
#include <tuple>

namespace gr::sparsetap {
namespace {

/// An old log is unlinked and not emptied, so whoever is reading it keeps it whole.
const std::string& cleared(const std::string& path, bool overwrite)
{
    std::error_code ignored;
    if (overwrite && std::filesystem::is_regular_file(path, ignored))
        std::filesystem::remove(std::filesystem::canonical(path, ignored), ignored);
    return path;
}

auto fields_of(const log_header& header)
{
    return std::tie(
        header.num_taps, header.num_inputs, header.complex, header.per_packet);
}

} // namespace

struct log_writer::state {
    state(const std::string& path, bool overwrite)
        : path(path), file(cleared(path, overwrite), O_WRONLY | O_CREAT | O_APPEND)
    {
    }

    std::string path;
    logs::open_file file;
    std::optional<logs::log_format> format;
    std::string bytes;
    off_t size = 0;
};

log_writer::log_writer(const std::string& path, bool overwrite)
    : d_state(std::make_unique<state>(path, overwrite))
{
    const int file = d_state->file.number();
    if (::lseek(file, 0, SEEK_END) > 0)
        throw std::invalid_argument(
            path + ": exists already. Give another path, or set overwrite");
    if (::flock(file, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        throw std::invalid_argument(path + ": another log is being written there");
}

log_writer::~log_writer() = default;

void log_writer::append(const log_header& header, const log_snapshot& snapshot)
{
    state& s = *d_state;
    if (s.size == 0)
        s.format.emplace(header);
    if (fields_of(header) != fields_of(s.format->header()))
        throw std::invalid_argument(
            "it has another number or kind of taps than the first");
    s.bytes = s.size == 0 ? s.format->line() : "";
    const size_t record = s.bytes.size();
    s.bytes.resize(record + s.format->record_bytes());
    s.format->encode(snapshot, &s.bytes[record]);

    for (size_t done = 0; done < s.bytes.size();) {
        const ssize_t count =
            ::write(s.file.number(), &s.bytes[done], s.bytes.size() - done);
        if (count < 0 && errno != EINTR) {
            const int cause = errno;
            // Part of a record would put all later ones out of step.
            std::ignore = ::ftruncate(s.file.number(), s.size);
            throw std::system_error(cause, std::generic_category(), s.path);
        }
        done += std::max<ssize_t>(count, 0);
    }
    s.size += static_cast<off_t>(s.bytes.size());
}

void log_writer::sync() { ::fsync(d_state->file.number()); }

} // namespace gr::sparsetap
