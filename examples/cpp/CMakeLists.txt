# SPDX-License-Identifier: GPL-3.0-or-later
# A project of its own: cmake -S . -B build && cmake --build build
cmake_minimum_required(VERSION 3.18)
project(identify_channel LANGUAGES CXX C)

find_package(Gnuradio 3.10 REQUIRED COMPONENTS analog blocks fft filter)
find_package(gnuradio-sparsetap REQUIRED)

add_executable(identify_channel identify_channel.cc)
target_link_libraries(identify_channel PRIVATE
    gnuradio::gnuradio-analog
    gnuradio::gnuradio-blocks
    gnuradio::gnuradio-filter
    gnuradio::gnuradio-sparsetap)
