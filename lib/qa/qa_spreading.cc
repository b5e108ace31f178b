// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "heap_use.h"
#include "kernel/distortion/term_basis.h"
#include "kernel/tuning/self_tuned_filter.h"
#include "scene.h"

#include <array>
#include <thread>

namespace gr::sparsetap::qa {
namespace {

using kernel::as_floats;

constexpr size_t max_batch = 1024;
constexpr float noise_rms = 0.03F;

kernel::filter_shape stream_of(size_t num_taps)
{
    return { num_taps, true, input_kind::stream };
}

const simd::backend& best_backend() { return simd::find_backend("auto").get(true); }

/// Calls take(batch, its first sample) for `count` samples.
template <class Take>
void in_batches(const scene<complex>& data, size_t first, size_t count, const Take& take)
{
    static const std::vector<float> usable(max_batch, 1);
    const size_t end = first + count;
    if (end > data.input.size())
        CPPUNIT_FAIL("the scene has ended");
    for (; first < end; first += max_batch) {
        const float* input = as_floats(&data.input[first]);
        take(kernel::batch{ &input,
                            as_floats(&data.desired[first]),
                            usable.data(),
                            std::min(max_batch, end - first),
                            true },
             first);
    }
}

/// The filter without its pipeline, so that the test can see what it is doing.
struct driven_filter {
    explicit driven_filter(const scene<complex>& data)
        : data(data), filter(stream_of(data.taps.size()), best_backend(), {})
    {
    }

    /// Returns the error beyond the noise, over the noise.
    double run(size_t count, bool adapting = true)
    {
        double excess = 0;
        in_batches(data, done, count, [&](kernel::batch items, size_t first) {
            std::array<complex, max_batch> estimates;
            items.adapting = adapting;
            filter.process(items, as_floats(estimates.data()));
            for (size_t n = first; n < first + items.count; n++)
                excess +=
                    std::norm(data.desired[n] - data.noise[n] - estimates[n - first]);
        });
        done += count;
        return excess / static_cast<double>(count) / (noise_rms * noise_rms);
    }

    std::vector<complex> taps() const
    {
        std::vector<complex> values(data.taps.size());
        filter.read_taps(as_floats(values.data()));
        return values;
    }

    const scene<complex>& data;
    kernel::self_tuned_filter filter;
    size_t done = 0;
};

/// A fit that is updated when the test says so.
class steered_fit
{
public:
    explicit steered_fit(const scene<complex>& data)
        : d_data(data),
          d_shape(stream_of(data.taps.size())),
          d_slabs(d_shape, best_backend(), window + kernel::noise_rows),
          d_surprises(window + kernel::noise_rows, max_batch, 1, true),
          d_shop(d_slabs, d_shape, best_backend(), window),
          d_fit(d_shop),
          d_spare(d_shop),
          d_spread(d_shop),
          d_schedule(d_shape.num_taps, window, true, window / 2)
    {
        d_spread.work_in(d_spare);
    }

    void filter(size_t count)
    {
        const auto first = static_cast<size_t>(d_slabs.end());
        in_batches(d_data, first, count, [&](const kernel::batch& items, size_t) {
            const int64_t at = d_slabs.end();
            d_slabs.push(items);
            const simd::planes estimates = d_shop.values.view();
            d_slabs.predict(d_fit.taps(), at, items.count, estimates);
            simd::difference(d_slabs.desired(at),
                             estimates,
                             items.usable,
                             items.count,
                             d_surprises.append(items.count));
        });
        d_schedule.advance(count);
    }

    void update() { d_fit.update_fully(seen(), still, d_schedule); }

    /// Returns the number of pieces.
    size_t spread_update(size_t span)
    {
        d_spread.start_fit(d_fit, seen(), still, d_schedule, span);
        size_t pieces = 0;
        for (auto done = task::none; done == task::none; pieces++) {
            const size_t count = d_spread.until_piece();
            filter(count);
            done = d_spread.advance(count);
        }
        d_spare.succeed(d_fit, d_spread.seen().elapsed, d_spread.delay());
        std::swap(d_fit, d_spare);
        d_schedule = d_spread.schedule();
        d_schedule.advance(d_spread.delay());
        return pieces;
    }

    size_t elapsed() const { return d_schedule.elapsed(); }
    std::vector<complex> taps() const
    {
        std::vector<complex> values(d_shape.num_taps);
        d_slabs.export_taps(d_fit.taps().values.view(), as_floats(values.data()));
        return values;
    }

private:
    using task = kernel::spread_update::task;
    static constexpr size_t window = 3000;
    static constexpr kernel::channel_fit::terms still{ false, 0, false };

    const scene<complex>& d_data;
    kernel::filter_shape d_shape;
    kernel::slab_window d_slabs;
    kernel::history d_surprises;
    kernel::workshop d_shop;
    kernel::channel_fit d_fit;
    kernel::channel_fit d_spare;
    kernel::spread_update d_spread;
    kernel::update_schedule d_schedule;

    kernel::evidence seen() const
    {
        return { d_slabs, d_surprises, 1, d_schedule.elapsed(), false };
    }
};

} // namespace

QA_TEST(spreading, a_job_runs_piece_by_piece_on_whichever_thread_resumes_it)
{
    kernel::fiber pieces;
    std::vector<int> done;
    pieces.assign([&] {
        for (int piece = 0; piece < 3; piece++) {
            done.push_back(piece);
            pieces.pause();
        }
    });
    for (int run = 0; run < 2; run++) {
        CPPUNIT_ASSERT(pieces.resume());
        pieces.pause();
        bool goes_on = false;
        std::thread([&] { goes_on = pieces.resume(); }).join();
        CPPUNIT_ASSERT(goes_on && pieces.resume() && !pieces.resume());
    }
    CPPUNIT_ASSERT(done == std::vector<int>({ 0, 1, 2, 0, 1, 2 }));
}

QA_TEST(spreading, the_taps_are_those_of_a_whole_update_though_the_window_moves_on)
{
    for (const size_t paths : { 4, 300 }) {
        const scene<complex> data(300, paths, 60000, 0.1F);
        steered_fit whole(data);
        steered_fit spread(data);
        for (int update = 0; update < 5; update++) {
            for (steered_fit* each : { &whole, &spread }) {
                each->update();
                each->filter(1500);
            }
        }
        const auto before = whole.taps();
        whole.update();
        CPPUNIT_ASSERT(spread.spread_update(20000) > 20);
        CPPUNIT_ASSERT(spread.elapsed() > 6000);
        CPPUNIT_ASSERT(spread.taps() == whole.taps() && whole.taps() != before);
    }
}

QA_TEST(spreading, a_late_step_is_not_taken_twice)
{
    for (const size_t paths : { 4, 300 }) {
        const scene<complex> data(300, paths, 20000, 0.1F);
        steered_fit whole(data);
        steered_fit spread(data);
        whole.filter(1500);
        whole.update();
        spread.filter(1500);
        spread.spread_update(600);
        for (steered_fit* each : { &whole, &spread }) {
            each->filter(1500 - each->elapsed());
            each->update();
        }
        CHECK_AT_MOST(1.5 * distance(whole.taps(), data.taps),
                      distance(spread.taps(), data.taps),
                      std::to_string(paths));
    }
}

QA_TEST(spreading, a_steady_channel_needs_no_whole_update_and_no_allocation)
{
    for (const double doppler : { 0.0, 3e-6, 3e-5 }) {
        const auto data = turning_scene(1024, 500000, doppler, noise_rms);
        driven_filter each(data);
        each.run(200000);
        const size_t to_converge = each.filter.whole_updates();
        double excess = 0;
        const heap_use used = heap_use::of([&] { excess = each.run(300000); });

        const std::string name = std::to_string(doppler);
        CPPUNIT_ASSERT(to_converge > 10);
        CHECK_AT_MOST(0, each.filter.whole_updates() - to_converge, name);
        CHECK_AT_MOST(0, used.calls, name);
        CHECK_AT_MOST(doppler > 0 ? 0.06 : 0.001, excess, name);
    }
}

QA_TEST(spreading, a_command_may_come_while_an_update_is_under_way)
{
    const std::function<void(driven_filter&)> commands[] = {
        [](driven_filter& each) {
            const auto before = each.taps();
            each.run(3000, false);
            CPPUNIT_ASSERT(each.taps() == before);
        },
        [](driven_filter& each) { each.filter.reset(); },
        [](driven_filter& each) { each.filter.expect_change(); },
        [](driven_filter& each) { each.filter.forget_window(); },
        [](driven_filter& each) {
            each.filter.write_taps(std::vector<float>(2048, 0.1F).data());
        },
        [](driven_filter& each) { each.filter.change({ 0.9 }); },
        [](driven_filter& each) {
            each.filter.change({ {}, 900 });
        },
        [](driven_filter& each) {
            each.filter.change({ {}, {}, 100 });
        },
    };
    for (const double doppler : { 0.0, 3e-5 }) {
        const auto data = turning_scene(1024, 200000, doppler, noise_rms);
        for (size_t number = 0; number < std::size(commands); number++) {
            driven_filter each(data);
            while (!each.filter.is_spreading())
                each.run(64);
            each.run(number * 40);
            CPPUNIT_ASSERT(each.filter.is_spreading());
            commands[number](each);
            each.run(15000);
            CHECK_AT_MOST(0.1, each.run(15000), std::to_string(number));
            // So may the end.
            while (number == 0 && !each.filter.is_spreading())
                each.run(1000);
        }
    }
}

QA_TEST(spreading, commands_that_cancel_every_update_do_not_stop_the_learning)
{
    auto data = turning_scene(1024, 400000, 0, noise_rms);
    // Too weak to be noticed in the errors.
    for (size_t n = 100000; n < data.input.size(); n++)
        data.desired[n] += 0.003F * data.input[n - 77];
    driven_filter each(data);
    for (int call = 0; call < 800; call++) {
        each.filter.change({ call % 2 ? 1.0 : 0.99 });
        each.run(500);
    }
    CHECK_AT_MOST(0.0015, std::abs(each.taps()[77] - data.taps[77] - 0.003F), "");
}

QA_TEST(spreading, only_a_new_level_or_waveform_calls_for_new_distortion_terms)
{
    constexpr size_t count = 2048;
    std::mt19937 random(6);
    kernel::basis_fitter fitter(count, true, false);
    simd::plane_buffer samples(count, true);
    const auto draw = [&](float level, bool is_real) {
        const auto values = gaussian<complex>(random, count, level);
        for (size_t i = 0; i < count; i++)
            simd::store(samples.view(),
                        i,
                        is_real ? std::copysign(std::abs(values[i]), values[i].real())
                                : values[i]);
        return samples.view();
    };
    for (const float level : { 1e-9F, 1.0F, 1e9F }) {
        for (const bool is_real : { false, true }) {
            kernel::term_basis basis;
            fitter.refit(draw(level, is_real), count, 3.7F * level, basis);
            for (int period = 0; period < 20; period++)
                CPPUNIT_ASSERT(fitter.still_suits(draw(level, is_real), count, basis));
            CPPUNIT_ASSERT(
                !fitter.still_suits(draw(0.85F * level, is_real), count, basis));
            if (is_real)
                CPPUNIT_ASSERT(!fitter.still_suits(draw(level, false), count, basis));
        }
    }
}

} // namespace gr::sparsetap::qa
