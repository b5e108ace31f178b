// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/readouts.h>

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <set>
#include <thread>

namespace gr::sparsetap {

/// Logs each cause of warning once. It looks for them on a thread of its own, so that the
/// stream never waits, and passes over those that are gone at its next look.
class warning_log
{
public:
    warning_log(std::function<std::vector<warning>()> find,
                std::function<void(const std::string&)> log);
    ~warning_log();
    warning_log(const warning_log&) = delete;
    warning_log& operator=(const warning_log&) = delete;

    void start();
    /// It looks only if samples have come since its last look.
    void note_samples() { d_has_news.store(true, std::memory_order_relaxed); }
    /// Takes a last look, since a short run has had none.
    void stop();

private:
    std::function<std::vector<warning>()> d_find;
    std::function<void(const std::string&)> d_log;
    std::set<std::string> d_logged;
    std::set<std::string> d_suspected;
    std::atomic<bool> d_has_news = false;

    std::mutex d_mutex;
    std::condition_variable d_wake;
    bool d_is_watching = false;
    std::thread d_thread;

    void watch();
    void end_watch();
    void look(bool is_last);
};

} // namespace gr::sparsetap
