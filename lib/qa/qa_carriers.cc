// SPDX-License-Identifier: GPL-3.0-or-later
#include "check.h"
#include "heap_use.h"
#include "ofdm_scene.h"

#include <gnuradio/sparsetap/kernel/response_fit.h>

namespace gr::sparsetap::qa {

QA_TEST(carriers, the_ofdm_estimator_follows_lte_without_allocating)
{
    constexpr size_t symbols = 210;
    ofdm_scene data(symbols);
    data.received[7 * ofdm_scene::size + 300] = NAN;
    kernel::ofdm_estimator estimator(data.config);
    std::vector<complex> out(ofdm_scene::size);
    const heap_use used = heap_use::of([&] {
        for (size_t n = 0; n < symbols; n++)
            estimator.process(&data.received[n * ofdm_scene::size], out.data());
    });
    CPPUNIT_ASSERT_EQUAL(size_t{ 0 }, used.calls);
    const channel_figures found = estimator.channel(true).channel;
    CPPUNIT_ASSERT_EQUAL(size_t{ 3 }, found.paths.size());
    CPPUNIT_ASSERT_DOUBLES_EQUAL(29.1, found.paths[2].delay, 0.15);
}

QA_TEST(carriers, a_response_is_fitted_at_even_and_uneven_frequencies)
{
    for (const double growth : { 0.0, 1e-3 }) {
        std::vector<double> frequencies;
        std::vector<std::complex<double>> values;
        for (int k = 0; k < 200; k++) {
            frequencies.push_back(0.004 * k * (1 + growth * k));
            values.push_back(three_paths(frequencies.back(), 0));
        }
        const fitted_response found = fit_response(frequencies, values);
        CPPUNIT_ASSERT_EQUAL(size_t{ 3 }, found.paths.size());
        CPPUNIT_ASSERT_DOUBLES_EQUAL(11.7, found.paths[1].delay, 0.01);
    }
}

} // namespace gr::sparsetap::qa
