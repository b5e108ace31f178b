# SPDX-License-Identifier: GPL-3.0-or-later
find_library(liquid liquid)
find_package(Boost QUIET COMPONENTS program_options)
pkg_check_modules(speex QUIET IMPORTED_TARGET speexdsp)
if(NOT liquid OR NOT speex_FOUND OR NOT TARGET Boost::program_options)
    message(STATUS "liquid-dsp, SpeexDSP or Boost.Program_options not found: no benchmark")
    return()
endif()

add_executable(sparsetap-bench EXCLUDE_FROM_ALL
    carriers.cc
    contenders.cc
    flowgraph.cc
    inputs.cc
    main.cc
    packets.cc
    peak.cc
    player.cc
    rates.cc
    readouts.cc
    real_time.cc
    soak.cc
    two_radios.cc)
group_by_folder(sparsetap-bench)
target_link_libraries(sparsetap-bench PRIVATE
    sparsetap-objects gnuradio::gnuradio-blocks Boost::program_options ${liquid} PkgConfig::speex)
target_compile_options(sparsetap-bench PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

pkg_check_modules(soapy QUIET IMPORTED_TARGET SoapySDR)
if(soapy_FOUND)
    add_library(paced-radio MODULE EXCLUDE_FROM_ALL paced_radio.cc)
    target_link_libraries(paced-radio PRIVATE PkgConfig::soapy)
    set_target_properties(paced-radio PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/soapy)
endif()
