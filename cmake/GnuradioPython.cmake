# SPDX-License-Identifier: GPL-3.0-or-later
# Finds the Python that imports GNU Radio, which need not be the first on PATH, and the
# directory to install the module in.

if(NOT Python3_EXECUTABLE)
    find_program(python_on_path python3)
    # GNU Radio's CMake files name its interpreter in PYTHON_EXECUTABLE.
    foreach(candidate ${PYTHON_EXECUTABLE} ${python_on_path} /usr/bin/python3)
        execute_process(COMMAND ${candidate} -c "import gnuradio.gr"
                        RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(Python3_EXECUTABLE ${candidate} CACHE FILEPATH "GNU Radio's Python")
            break()
        endif()
    endforeach()
endif()
if(NOT Python3_EXECUTABLE)
    message(FATAL_ERROR "No Python imports gnuradio. Name it with -DPython3_EXECUTABLE=, "
                        "or build without Python with -DENABLE_PYTHON=OFF.")
endif()
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)

set(SPARSETAP_PYTHON_DIR "" CACHE STRING
    "Where Python modules go, relative to the prefix; empty to ask Python")
set(python_dir ${SPARSETAP_PYTHON_DIR})
if(NOT python_dir)
    execute_process(
        COMMAND ${Python3_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/python_dir.py
                ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()

# build/env runs a command against the build tree, with this Python as python3.
configure_file(${CMAKE_CURRENT_LIST_DIR}/env.in env @ONLY)
configure_file(${CMAKE_CURRENT_LIST_DIR}/python3.in bin/python3 @ONLY)
