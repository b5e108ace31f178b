// SPDX-License-Identifier: GPL-3.0-or-later
#include <cppunit/TestResultCollector.h>
#include <cppunit/extensions/TestFactoryRegistry.h>
#include <cppunit/ui/text/TestRunner.h>

#include <gnuradio/sparsetap/build_info.h>

#include <iostream>

/// Runs the suites that the arguments name. A name with no tests is a failure.
int main(int argc, char** argv)
{
    std::cout << "Back ends:";
    for (const auto& name : gr::sparsetap::backends())
        std::cout << ' ' << name;
    std::cout << '\n';

    bool passed = argc > 1;
    for (int i = 1; i < argc; i++) {
        CppUnit::TextUi::TestRunner runner;
        runner.addTest(CppUnit::TestFactoryRegistry::getRegistry(argv[i]).makeTest());
        passed = runner.run() && runner.result().runTests() > 0 && passed;
    }
    return passed ? 0 : 1;
}
