# SPDX-License-Identifier: GPL-3.0-or-later
pkg_check_modules(cppunit IMPORTED_TARGET cppunit>=1.15)
if(NOT cppunit_FOUND)
    message(STATUS "CppUnit not found: no C++ tests")
    return()
endif()

set(suites allocation backends carriers commands distortion equalizer misfit packets probe projection recursion
           searches streaming threads tuning)
if(NOT KERNELS_ONLY)
    list(APPEND suites fftw flowgraph planner)
endif()

add_executable(sparsetap-qa EXCLUDE_FROM_ALL main.cc heap_use.cc)
target_link_libraries(sparsetap-qa PRIVATE sparsetap-objects PkgConfig::cppunit)
if(NOT KERNELS_ONLY)
    target_link_libraries(sparsetap-qa PRIVATE gnuradio::gnuradio-blocks)
endif()
target_compile_options(sparsetap-qa PRIVATE -O1 -fopenmp-simd)

# A plain `make` leaves the tests out; `make test` builds them first.
add_test(NAME build_cpp_tests
         COMMAND ${CMAKE_COMMAND} --build ${PROJECT_BINARY_DIR} --target sparsetap-qa)
set_tests_properties(build_cpp_tests PROPERTIES FIXTURES_SETUP cpp RUN_SERIAL ON)

foreach(suite ${suites})
    target_sources(sparsetap-qa PRIVATE qa_${suite}.cc)
    add_test(NAME cpp_${suite} COMMAND sparsetap-qa ${suite})
    set_tests_properties(cpp_${suite} PROPERTIES FIXTURES_REQUIRED cpp TIMEOUT 900)
endforeach()
group_by_folder(sparsetap-qa)

if(NOT KERNELS_ONLY)
    pkg_check_modules(soapy IMPORTED_TARGET SoapySDR)
endif()
if(soapy_FOUND)
    add_library(simulated-radio MODULE EXCLUDE_FROM_ALL
        simulated_radio.cc ../kernel/support/interpolation.cc)
    target_include_directories(simulated-radio PRIVATE ..)
    target_link_libraries(simulated-radio PRIVATE PkgConfig::soapy)
    target_compile_options(simulated-radio PRIVATE -fopenmp-simd)
    set_target_properties(simulated-radio PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/soapy)
    add_dependencies(sparsetap-qa simulated-radio)
endif()
