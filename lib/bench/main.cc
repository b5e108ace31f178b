// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench.h"
#include "kernel/support/arguments.h"

#include <boost/program_options.hpp>

#include <fstream>
#include <iostream>
#include <map>

namespace po = boost::program_options;
using namespace gr::sparsetap;

int main(int argc, char** argv)
try {
    const std::map<std::string, void (*)(const bench::options&)> sections{
        { "rates", bench::measure_rates },
        { "scaling", bench::measure_scaling },
        { "worst", bench::measure_worst_cases },
        { "peak", bench::measure_peak_share },
        { "flowgraph", bench::measure_flowgraph },
        { "packets", bench::measure_packets },
        { "carriers", bench::measure_carriers },
        { "player", bench::measure_player },
        { "soak", bench::soak },
        { "readouts", bench::measure_readouts },
        { "realtime", bench::measure_real_time },
        { "growth", bench::measure_growth },
        { "inputs", bench::measure_inputs },
    };
    bench::options given{ { 16, 128, 1024, 4096, 16384 }, 3, 1e9, nullptr };
    std::vector<std::string> wanted{ "realtime", "growth",  "inputs",   "rates",
                                     "scaling",  "worst",   "peak",     "flowgraph",
                                     "readouts", "packets", "carriers", "player" };
    std::string csv_path;

    po::options_description described("Usage: ./run bench [SECTION...] [OPTION...]");
    auto add = described.add_options();
    add("help,h", "show this text");
    add("section",
        po::value(&wanted),
        "realtime, growth, inputs, rates, scaling, worst, peak, flowgraph, readouts, "
        "packets, carriers, player (the default is these), soak");
    add("taps", po::value(&given.lengths)->multitoken(), "lengths for rates and scaling");
    add("repeats", po::value(&given.repeats), "runs of which to take the median");
    add("soak-samples", po::value(&given.soak_samples), "length of the soak (1e9)");
    add("csv", po::value(&csv_path), "also write the rates to this file");
    po::variables_map values;
    po::store(po::command_line_parser(argc, argv)
                  .options(described)
                  .positional(po::positional_options_description().add("section", -1))
                  .run(),
              values);
    po::notify(values);
    if (values.count("help")) {
        std::cout << described;
        return 0;
    }

    kernel::check_count("--repeats", given.repeats, 1, 1000);
    for (const size_t length : given.lengths)
        kernel::check_count("--taps", static_cast<int64_t>(length), 4, kernel::max_taps);
    for (const auto& name : wanted)
        if (!sections.count(name))
            throw std::invalid_argument("there is no section " + name + "; see --help");
    std::ofstream csv;
    if (!csv_path.empty()) {
        csv.open(csv_path);
        if (!csv)
            throw std::invalid_argument("cannot write " + csv_path);
        given.csv = &csv;
    }
    for (const auto& name : wanted)
        sections.at(name)(given);
    return 0;
} catch (const std::exception& error) {
    std::cerr << "sparsetap-bench: " << error.what() << '\n';
    return 1;
}
