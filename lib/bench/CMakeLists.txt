# SPDX-License-Identifier: GPL-3.0-or-later
find_library(liquid liquid)
find_package(Boost QUIET COMPONENTS program_options)
if(NOT liquid OR NOT TARGET Boost::program_options)
    message(STATUS "liquid-dsp or Boost.Program_options not found: no benchmark")
    return()
endif()

add_executable(sparsetap-bench EXCLUDE_FROM_ALL
    contenders.cc
    flowgraph.cc
    main.cc
    peak.cc
    rates.cc
    readouts.cc
    soak.cc
    two_radios.cc)
target_link_libraries(sparsetap-bench PRIVATE
    sparsetap-objects gnuradio::gnuradio-blocks Boost::program_options ${liquid})
target_compile_options(sparsetap-bench PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
