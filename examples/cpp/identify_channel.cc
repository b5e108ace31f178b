// SPDX-License-Identifier: GPL-3.0-or-later
// Sends noise through a channel of three paths and prints the paths that APWL1 finds.
#include <gnuradio/sparsetap/apwl1.h>

#include <gnuradio/analog/noise_source.h>
#include <gnuradio/blocks/add_blk.h>
#include <gnuradio/blocks/head.h>
#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/filter/fir_filter_blk.h>
#include <gnuradio/top_block.h>

#include <cstdio>

int main()
{
    gr::sparsetap::apwl1_config config;
    config.num_taps = 128;
    const auto estimator = gr::sparsetap::apwl1_cc::make(config);

    std::vector<gr_complex> taps(config.num_taps);
    taps[10] = 1;
    taps[47] = { 0, 0.5 };
    taps[90] = -0.1F;

    using gr::analog::GR_GAUSSIAN;
    const auto probe = gr::analog::noise_source_c::make(GR_GAUSSIAN, 1, 1);
    const auto noise = gr::analog::noise_source_c::make(GR_GAUSSIAN, 0.01F, 2);
    const auto sent = gr::blocks::head::make(sizeof(gr_complex), 20000);
    const auto channel = gr::filter::fir_filter_ccc::make(1, taps);
    const auto received = gr::blocks::add_cc::make();
    const auto discard = gr::blocks::null_sink::make(sizeof(gr_complex));

    const auto flowgraph = gr::make_top_block("identify_channel");
    flowgraph->connect(probe, 0, sent, 0);
    flowgraph->connect(sent, 0, channel, 0);
    flowgraph->connect(channel, 0, received, 0);
    flowgraph->connect(noise, 0, received, 1);
    flowgraph->connect(sent, 0, estimator, 0);
    flowgraph->connect(received, 0, estimator, 1);
    flowgraph->connect(estimator, 0, discard, 0);
    flowgraph->run();

    for (const auto& path : estimator->paths())
        std::printf("delay %6.2f samples, gain %6.2f dB, phase %5.2f rad\n",
                    path.delay,
                    path.gain_db,
                    path.phase);
    std::printf("cancelled %.1f dB\n", estimator->cancellation_db());
}
