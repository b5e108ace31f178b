# SPDX-License-Identifier: GPL-3.0-or-later
# Provides the target gnuradio::gnuradio-sparsetap.
include(CMakeFindDependencyMacro)
if(NOT TARGET gnuradio::gnuradio-runtime)
    # GNU Radio's own configuration runs checks in C.
    enable_language(C)
    find_dependency(Gnuradio 3.10)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/gnuradio-sparsetapTargets.cmake)
