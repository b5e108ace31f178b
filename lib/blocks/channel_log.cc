// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/channel_log.h>

#include "logs/log_format.h"
#include "pdu_fields.h"
#include "pdu_snapshot.h"
#include "rate_limiter.h"

#include <gnuradio/io_signature.h>

#include <condition_variable>
#include <deque>
#include <filesystem>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>

namespace gr::sparsetap {
namespace {

/// Bytes of snapshots that may wait for the disk.
constexpr size_t most_waiting = 32 << 20;
/// A kill loses nothing that was written. A loss of power loses this much.
constexpr std::chrono::milliseconds sync_interval{ 500 };

log_header radio_header(double sample_rate, double frequency)
{
    return logs::log_format(log_header{ 1, 1, true, false, sample_rate, frequency })
        .header();
}

/// For walk.log, the first of walk.log, walk-2.log and so on that is no file yet.
std::string unused_name(const std::filesystem::path& wanted)
{
    std::filesystem::path name = wanted;
    std::error_code ignored;
    for (int run = 2; std::filesystem::is_regular_file(name, ignored); run++)
        name.replace_filename(wanted.stem().string() + "-" + std::to_string(run) +
                              wanted.extension().string());
    return name;
}

/// None if it is a command for something else.
std::optional<double> gain_in(const pmt::pmt_t& message)
{
    const pmt::pmt_t pair =
        pmt::is_pair(message) ? message : pmt::cons(pmt::intern("gain"), message);
    const pdu_fields command(pmt::is_pair(pmt::car(pair)) ? pair : pmt::list1(pair));
    if (!command.has("gain") || pmt::eq(command.value("direction"), pmt::intern("TX")))
        return std::nullopt;
    return command.number("gain");
}

size_t bytes_of(const log_snapshot& snapshot)
{
    return sizeof snapshot + snapshot.taps.size() * sizeof(snapshot.taps[0]) +
           snapshot.paths.size() * sizeof(path);
}

} // namespace

class channel_log::queue
{
public:
    queue(const std::string& path,
          const log_header& radios,
          bool overwrite,
          logger_ptr logger)
        : d_radios(radios),
          d_logger(std::move(logger)),
          d_file(path, overwrite),
          d_thread([this] { write_all(); })
    {
    }

    ~queue()
    {
        {
            const std::lock_guard lock(d_mutex);
            d_is_closing = true;
        }
        d_changed.notify_all();
        d_thread.join();
    }
    queue(const queue&) = delete;
    queue& operator=(const queue&) = delete;

    void take(const pmt::pmt_t& pdu)
    {
        item next{ d_radios, {} };
        try {
            next.snapshot = snapshot_from(pdu, next.header);
        } catch (const std::exception& error) {
            const std::lock_guard lock(d_mutex);
            d_missing++;
            drop(error.what());
            return;
        }
        const auto now = std::chrono::system_clock::now().time_since_epoch();
        next.snapshot.entry.time = std::chrono::duration<double>(now).count();

        const std::lock_guard lock(d_mutex);
        if (d_bytes > most_waiting) {
            d_missing++;
            drop("the disk is too slow for this Taps Message Interval");
            return;
        }
        if (double& gain = next.snapshot.entry.rx_gain; std::isnan(gain))
            gain = d_gain;
        const uint64_t offset = next.snapshot.entry.offset;
        if (std::exchange(d_offset, offset) >= offset && d_order_log.allows())
            d_logger->warn("the snapshots go back in time; if several estimators feed "
                           "this log, their channels are mixed, so give each its own");
        next.snapshot.entry.dropped = std::exchange(d_missing, 0);
        d_bytes += bytes_of(next.snapshot);
        d_items.push_back(std::move(next));
        d_changed.notify_all();
    }

    void set_gain(double gain) { d_gain = logs::checked_gain(gain); }

    void ignore_gain(const char* cause)
    {
        const std::lock_guard lock(d_mutex);
        if (d_gain_log.allows())
            d_logger->warn("ignored a message on port gain: {}", cause);
    }

    void begin_run()
    {
        const std::lock_guard lock(d_mutex);
        d_offset.reset();
        try {
            d_file.reclaim();
        } catch (const std::invalid_argument& error) {
            d_logger->warn("{}", error.what());
        }
    }

    /// Returns when the file has it all, and leaves it free for another log.
    void flush()
    {
        std::unique_lock lock(d_mutex);
        d_changed.wait(lock, [this] { return !d_is_writing && !has_work(); });
        d_file.release();
    }

    void report()
    {
        const std::lock_guard lock(d_mutex);
        if (d_file.keeps_old_file())
            d_logger->warn("no snapshot was written, so the old file is still there");
        if (std::exchange(d_reported, d_dropped) != d_dropped)
            d_logger->warn(
                "{} snapshots were dropped, and {} written", d_dropped, d_written);
    }

    std::pair<uint64_t, uint64_t> written_and_dropped() const
    {
        const std::lock_guard lock(d_mutex);
        return { d_written, d_dropped };
    }

private:
    struct item {
        log_header header;
        log_snapshot snapshot;
    };

    const log_header d_radios;
    logger_ptr d_logger;
    log_writer d_file;
    std::atomic<double> d_gain = NAN;

    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<item> d_items;
    size_t d_bytes = 0; ///< of those, and of the one being written
    bool d_is_writing = false;
    bool d_is_closing = false;
    uint64_t d_written = 0;
    uint64_t d_dropped = 0;
    uint64_t d_reported = 0;
    uint64_t d_noted = 0;             ///< of the dropped ones, in the file
    std::optional<uint64_t> d_offset; ///< of the last that was queued
    uint32_t d_missing = 0;           ///< since the last that was queued
    uint32_t d_failed = 0;            ///< since the last that was written
    rate_limiter d_drop_log;
    rate_limiter d_order_log;
    rate_limiter d_gain_log;
    std::thread d_thread;

    /// With the lock held.
    void drop(const char* cause)
    {
        d_dropped++;
        if (d_drop_log.allows())
            d_logger->warn("dropped a snapshot, {} so far: {}", d_dropped, cause);
        d_changed.notify_all();
    }

    bool has_work() const { return !d_items.empty() || d_noted != d_dropped; }

    void write_all()
    {
        using clock = std::chrono::steady_clock;
        std::unique_lock lock(d_mutex);
        const auto is_called = [this] { return d_is_closing || has_work(); };
        for (d_changed.wait(lock, is_called); has_work();
             d_changed.wait(lock, is_called)) {
            const auto due = clock::now() + sync_interval;
            while (clock::now() < due && d_changed.wait_until(lock, due, is_called) &&
                   has_work()) {
                d_is_writing = true;
                if (d_items.empty())
                    note_losses(lock);
                else
                    write_first(lock);
                d_is_writing = false;
                d_changed.notify_all();
            }
            lock.unlock();
            d_file.sync();
            lock.lock();
        }
    }

    /// No later snapshot may come to tell of them.
    void note_losses(std::unique_lock<std::mutex>& lock)
    {
        const uint32_t lost = d_failed + d_missing;
        d_noted = d_dropped;
        lock.unlock();
        d_file.note_lost(lost);
        lock.lock();
    }

    void write_first(std::unique_lock<std::mutex>& lock)
    {
        item first = std::move(d_items.front());
        d_items.pop_front();
        uint32_t& missing = first.snapshot.entry.dropped;
        missing += std::exchange(d_failed, 0);
        lock.unlock();
        try {
            d_file.append(first.header, first.snapshot);
            lock.lock();
            d_written++;
        } catch (const std::exception& error) {
            lock.lock();
            d_failed = missing + 1;
            drop(error.what());
        }
        d_bytes -= bytes_of(first.snapshot);
    }
};

channel_log::channel_log(const std::string& path,
                         double sample_rate,
                         double frequency,
                         bool overwrite,
                         bool new_name)
    : block("channel_log", io_signature::make(0, 0, 0), io_signature::make(0, 0, 0)),
      d_path(new_name ? unused_name(path) : path)
{
    if (overwrite && new_name)
        throw std::invalid_argument("overwrite and new_name exclude each other");
    d_queue = std::make_unique<queue>(
        d_path, radio_header(sample_rate, frequency), overwrite, d_logger);
    if (d_path != path)
        d_logger->info("{} exists, so this run goes to {}", path, d_path);
    const auto port = pmt::intern("taps");
    message_port_register_in(port);
    set_msg_handler(port, [this](const pmt::pmt_t& pdu) { d_queue->take(pdu); });
    const auto gain_port = pmt::intern("gain");
    message_port_register_in(gain_port);
    set_msg_handler(gain_port, [this](const pmt::pmt_t& gain) { take_gain(gain); });
}

channel_log::~channel_log() = default;

void channel_log::set_gain(double gain) { d_queue->set_gain(gain); }

void channel_log::take_gain(const pmt::pmt_t& message)
{
    try {
        if (const auto gain = gain_in(message))
            set_gain(*gain);
    } catch (const std::exception& error) {
        d_queue->ignore_gain(error.what());
    }
}

uint64_t channel_log::snapshots() const { return d_queue->written_and_dropped().first; }

uint64_t channel_log::dropped() const { return d_queue->written_and_dropped().second; }

bool channel_log::start()
{
    d_has_stopped = false;
    d_queue->begin_run();
    return true;
}

bool channel_log::stop()
{
    d_has_stopped = true;
    write_waiting();
    d_queue->report();
    return true;
}

/// A sender may outlast this block's thread: by its last call when the flowgraph is
/// stopped, or for long if another sender has ended first. Its thread then does the work.
void channel_log::post(pmt::pmt_t port, pmt::pmt_t message)
{
    block::post(std::move(port), std::move(message));
    if (d_has_stopped)
        write_waiting();
}

/// The scheduler may end a block while messages still wait for it.
void channel_log::write_waiting()
{
    const std::lock_guard lock(d_waiting_mutex);
    while (const pmt::pmt_t gain = delete_head_nowait(pmt::intern("gain")))
        take_gain(gain);
    while (const pmt::pmt_t pdu = delete_head_nowait(pmt::intern("taps")))
        d_queue->take(pdu);
    d_queue->flush();
}

} // namespace gr::sparsetap
