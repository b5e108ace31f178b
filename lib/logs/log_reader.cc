// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_course.h"
#include "log_format.h"
#include "open_file.h"

#include <sys/stat.h>

#include <optional>

namespace gr::sparsetap {
namespace {

std::string counted(uint64_t count)
{
    return std::to_string(count) + (count == 1 ? " snapshot" : " snapshots");
}

} // namespace

struct log_reader::state {
    explicit state(const std::string& path) : file(path, O_RDONLY | O_NONBLOCK) {}

    logs::open_file file;
    std::optional<logs::log_format> format;
    log_header header;
    std::string record;
    std::vector<log_moment> moments;
    std::vector<link_event> events;
    std::vector<std::string> warnings;

    bool read(uint64_t index, log_snapshot& snapshot);
    void scan(uint64_t size);
};

log_reader::log_reader(const std::string& path) : d_state(std::make_unique<state>(path))
{
    state& s = *d_state;
    try {
        struct stat facts = {};
        if (::fstat(s.file.number(), &facts) != 0 || !S_ISREG(facts.st_mode))
            throw std::invalid_argument("is not a file");
        if (facts.st_size > 0)
            s.scan(facts.st_size);
    } catch (const std::invalid_argument& error) {
        throw std::invalid_argument(path + ": " + error.what());
    }
    if (s.moments.empty())
        s.warnings.emplace_back("holds no snapshots");
    for (std::string& each : s.warnings)
        each.insert(0, path + ": ");
}

log_reader::~log_reader() = default;

bool log_reader::state::read(uint64_t index, log_snapshot& snapshot)
{
    const auto place = static_cast<off_t>(format->line().size() + index * record.size());
    return ::pread(file.number(), record.data(), record.size(), place) ==
               static_cast<ssize_t>(record.size()) &&
           format->decode(record.data(), snapshot);
}

void log_reader::state::scan(uint64_t size)
{
    std::string line(logs::longest_header, '\0');
    line.resize(
        std::max<ssize_t>(::pread(file.number(), line.data(), line.size(), 0), 0));
    line.resize(std::min(line.find('\n'), line.size() - 1) + 1);
    header = format.emplace(line).header();
    record.resize(format->record_bytes());

    const uint64_t records = (size - line.size()) / record.size();
    logs::link_course course(header);
    log_snapshot snapshot;
    uint64_t dropped = 0;
    for (uint64_t index = 0; index < records; index++) {
        if (!read(index, snapshot))
            continue;
        course.add(index, snapshot);
        dropped += snapshot.entry.dropped;
    }
    course.finish([this](uint64_t index, log_snapshot& taps) {
        if (!read(index, taps))
            throw std::invalid_argument("has changed while it was read");
    });
    moments = std::move(course.moments);
    events = std::move(course.events);

    if (moments.empty() && records > 0)
        throw std::invalid_argument("is damaged in its first line, or in every snapshot");
    if (moments.size() < records)
        warnings.push_back("is damaged, which costs " +
                           counted(records - moments.size()));
    if ((size - line.size()) % record.size() > 0)
        warnings.emplace_back("is cut within its last snapshot, which is left out");
    if (dropped > 0)
        warnings.push_back("lacks " + counted(dropped) + " that could not be written");
    if (const size_t count = course.gains.unknown_at_first();
        count > 0 && count < moments.size())
        warnings.push_back("lacks the receiver's gain for its first " + counted(count) +
                           ", so a step there stays in the channel");
    if (course.steps_back > 0)
        warnings.push_back("goes back in time at " + counted(course.steps_back) +
                           ", as after a restart or if several estimators fed it");
}

const log_header& log_reader::header() const { return d_state->header; }

const std::vector<log_moment>& log_reader::moments() const { return d_state->moments; }

const std::vector<link_event>& log_reader::events() const { return d_state->events; }

const std::vector<std::string>& log_reader::warnings() const { return d_state->warnings; }

bool log_reader::read(const log_moment& moment, log_snapshot& snapshot)
{
    return d_state->read(moment.record, snapshot);
}

} // namespace gr::sparsetap
