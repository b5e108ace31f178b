// SPDX-License-Identifier: GPL-3.0-or-later
#include "warning_log.h"

#include <utility>

namespace gr::sparsetap {
namespace {

using clock = std::chrono::steady_clock;

constexpr clock::duration least_pause = std::chrono::seconds(1);
/// It takes at most a hundredth of a core, except to confirm a suspicion.
constexpr int pause_per_work = 100;

} // namespace

warning_log::warning_log(std::function<std::vector<warning>()> find,
                         std::function<void(const std::string&)> log)
    : d_find(std::move(find)), d_log(std::move(log))
{
}

warning_log::~warning_log() { end_watch(); }

void warning_log::start()
{
    end_watch();
    d_is_watching = true;
    d_thread = std::thread([this] { watch(); });
}

void warning_log::stop()
{
    end_watch();
    look(true);
}

void warning_log::end_watch()
{
    {
        const std::lock_guard lock(d_mutex);
        d_is_watching = false;
    }
    d_wake.notify_all();
    if (d_thread.joinable())
        d_thread.join();
}

void warning_log::watch()
{
    std::unique_lock lock(d_mutex);
    for (clock::duration pause = least_pause;
         !d_wake.wait_for(lock, pause, [this] { return !d_is_watching; });) {
        lock.unlock();
        const auto start = clock::now();
        look(false);
        const auto rest =
            (clock::now() - start) * (d_suspected.empty() ? pause_per_work : 1);
        pause = std::max(least_pause, rest);
        lock.lock();
    }
}

void warning_log::look(bool is_last)
{
    if (!d_has_news.exchange(false) && !(is_last && !d_suspected.empty()))
        return;
    const std::set<std::string> suspected = std::exchange(d_suspected, {});
    for (const warning& each : d_find()) {
        if (d_logged.count(each.cause))
            continue;
        if (is_last || suspected.count(each.cause)) {
            d_logged.insert(each.cause);
            d_log(each.text);
        } else {
            d_suspected.insert(each.cause);
        }
    }
}

} // namespace gr::sparsetap
