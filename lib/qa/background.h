// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <functional>
#include <thread>

namespace gr::sparsetap::qa {

/// Repeats an action on another thread while in scope, giving it the round's number.
class background
{
public:
    explicit background(const std::function<void(int)>& action)
        : d_thread([this, action] {
              while (!d_stop)
                  action(d_rounds++);
          })
    {
    }
    ~background()
    {
        d_stop = true;
        d_thread.join();
    }
    int rounds() const { return d_rounds; }

private:
    std::atomic<bool> d_stop{ false };
    std::atomic<int> d_rounds{ 0 };
    std::thread d_thread;
};

/// Calls every setter and read-out that both tunings have, ending up adapting.
template <class Controls>
void meddle(Controls& estimator, int round)
{
    estimator.set_adapt(false);
    estimator.set_window(8 + round * 13 % 90);
    estimator.set_update_interval(1 + round % 20);
    estimator.set_step(0.4 + 0.1 * (round % 7));
    estimator.set_taps(estimator.taps());
    estimator.paths();
    estimator.status();
    if (round % 5 == 0)
        estimator.reset();
    if (round % 3 == 0)
        estimator.forget_window();
    estimator.set_adapt(true);
}

} // namespace gr::sparsetap::qa
