# SPDX-License-Identifier: GPL-3.0-or-later
find_library(liquid liquid)
find_package(Boost QUIET COMPONENTS program_options)
pkg_check_modules(speex QUIET IMPORTED_TARGET speexdsp)
if(NOT liquid OR NOT speex_FOUND OR NOT TARGET Boost::program_options)
    message(STATUS "liquid-dsp, SpeexDSP or Boost.Program_options not found: no benchmark")
    return()
endif()

add_executable(sparsetap-bench EXCLUDE_FROM_ALL
    contenders.cc
    flowgraph.cc
    inputs.cc
    main.cc
    peak.cc
    rates.cc
    readouts.cc
    real_time.cc
    soak.cc
    two_radios.cc)
group_by_folder(sparsetap-bench)
target_link_libraries(sparsetap-bench PRIVATE
    sparsetap-objects gnuradio::gnuradio-blocks Boost::program_options ${liquid} PkgConfig::speex)
target_compile_options(sparsetap-bench PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
