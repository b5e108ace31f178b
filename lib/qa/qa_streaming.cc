// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "scene.h"

#include <gnuradio/sparsetap/build_info.h>
#include <gnuradio/sparsetap/kernel/apwl1.h>

namespace gr::sparsetap::qa {
namespace {

/// Coloured input, offsets, a change and bad samples: every path through the kernel.
template <class T>
scene<T> eventful_scene(size_t num_taps)
{
    scene<T> data(num_taps, 3, 5000, 0.02F);
    for (size_t n = 1; n < data.input.size(); n++) {
        data.input[n] += 0.7F * data.input[n - 1];
        data.desired[n] += 0.7F * data.desired[n - 1];
    }
    for (size_t n = 0; n < data.input.size(); n++) {
        if constexpr (std::is_same_v<T, complex>)
            data.desired[n] *= std::polar(1.0F, 1e-3F * static_cast<float>(n));
        data.desired[n] = (n < 3000 ? data.desired[n] : -data.desired[n]) + T(0.5F);
    }
    for (T& value : data.input)
        value += 0.6F;
    data.input[1700] = NAN;
    data.desired[2200] = INFINITY;
    return data;
}

template <class T>
void check_any_cut(const apwl1_config& config, const scene<T>& data)
{
    kernel::apwl1<T> whole(config);
    const auto wanted = data.run(whole);

    std::mt19937 random(9);
    for (const size_t longest : { 1, 40, 1500 }) {
        kernel::apwl1<T> cut(config);
        // In place, which callers are allowed to do.
        auto error = data.desired;
        for (size_t done = 0; done < error.size();) {
            const size_t count =
                std::min<size_t>(1 + random() % longest, error.size() - done);
            cut.process(&data.input[done], &error[done], &error[done], count);
            done += count;
        }
        const auto name = config.backend + " " + config.tuning;
        CPPUNIT_ASSERT_MESSAGE(name, error == wanted);
        CPPUNIT_ASSERT_MESSAGE(name, cut.taps() == whole.taps());
    }
}

template <class T>
void check_any_cut(apwl1_config config)
{
    config.track_dc = true;
    config.track_carrier = std::is_same_v<T, complex>;
    check_any_cut(config, eventful_scene<T>(config.num_taps));
}

template <class T>
void check_converges(const std::string& backend,
                     size_t num_taps,
                     std::optional<int64_t> window)
{
    const scene<T> data(num_taps, (num_taps + 19) / 20, 6000, 0.02F);
    auto config = self_tuned(num_taps, backend);
    config.window = window;
    kernel::apwl1<T> estimator(config);
    data.run(estimator);
    CHECK_AT_MOST(0.004,
                  distance(estimator.taps(), data.taps),
                  backend + " " + std::to_string(num_taps));
}

} // namespace

QA_TEST(streaming, output_is_the_same_however_the_stream_is_cut)
{
    for (const auto& backend : backends()) {
        auto sparse_updates = manual(37, 4, 0.03, backend);
        sparse_updates.update_interval = 23;
        sparse_updates.change_detection = true;
        sparse_updates.delay = -2;
        auto short_window = self_tuned(21, backend);
        short_window.window = 9;
        short_window.update_interval = 5;
        for (const auto& config :
             { self_tuned(75, backend), short_window, sparse_updates }) {
            check_any_cut<float>(config);
            check_any_cut<complex>(config);
        }
    }
}

QA_TEST(streaming, also_while_the_paths_move)
{
    check_any_cut(self_tuned(32), fading_scene<float>(32, 20000));
    check_any_cut(self_tuned(32), fading_scene<complex>(32, 20000));
}

QA_TEST(streaming, also_for_a_long_filter)
{
    for (const double doppler : { 0.0, 3e-5 })
        check_any_cut(self_tuned(1024), turning_scene(1024, 150000, doppler, 0.03F));
}

QA_TEST(streaming, self_tuning_converges_on_every_back_end)
{
    for (const auto& backend : backends()) {
        for (const size_t num_taps : { 1, 19, 101 }) {
            check_converges<float>(backend, num_taps, {});
            check_converges<complex>(backend, num_taps, {});
        }
        check_converges<complex>(backend, 45, 13);
    }
}

QA_TEST(streaming, the_callers_floating_point_mode_is_restored)
{
    kernel::apwl1_ff estimator(self_tuned(8));
    scene<float>(8, 2, 100, 0.1F).run(estimator);
    const volatile float smallest_normal = std::numeric_limits<float>::min();
    CPPUNIT_ASSERT(smallest_normal / 4 > 0);
}

} // namespace gr::sparsetap::qa
