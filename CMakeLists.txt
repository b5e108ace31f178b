# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-sparsetap VERSION 0.1.0 LANGUAGES CXX C)

option(ENABLE_HIGHWAY "Build the fused back end if Highway is found" ON)
option(ENABLE_PYTHON "Build the Python module and the sparsetap app" ON)
option(ENABLE_TESTS "Build the tests if CppUnit is found" ON)
option(KERNELS_ONLY "Build just the kernels and their tests, without GNU Radio" OFF)
set(SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)
include(GNUInstallDirs)
include(CompilerSettings)
enable_testing()

if(NOT KERNELS_ONLY)
    find_package(Gnuradio 3.10 REQUIRED COMPONENTS fft blocks filter analog)
endif()
add_subdirectory(lib)
if(KERNELS_ONLY)
    return()
endif()

if(ENABLE_PYTHON)
    include(GnuradioPython)
    add_subdirectory(python/sparsetap)
    add_subdirectory(apps)
endif()
include(Package)
