# SPDX-License-Identifier: GPL-3.0-or-later
# Two pybind11 modules share types only if a tag matches that names pybind11's data layout,
# the compiler and its ABI. Otherwise ours would build, and fail at import.
option(CHECK_PYBIND_ABI "Stop if the compiler or pybind11 is not GNU Radio's" ON)

function(read_pybind_tag binary result)
    set(pattern "__pybind11_internals_v[0-9A-Za-z_]+__")
    file(STRINGS ${binary} lines REGEX ${pattern} LIMIT_COUNT 1)
    string(REGEX MATCH ${pattern} tag "${lines}")
    set(${result} "${tag}" PARENT_SCOPE)
endfunction()

function(own_pybind_tag definitions result)
    set(probe ${CMAKE_CURRENT_BINARY_DIR}/pybind_tag)
    file(WRITE ${probe}.cc "#include <pybind11/detail/internals.h>\n"
                           "const char* tag() { return PYBIND11_INTERNALS_ID; }\n")
    set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
    try_compile(has_compiled ${probe} ${probe}.cc COPY_FILE ${probe}.a
        COMPILE_DEFINITIONS ${definitions}
        CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${pybind11_INCLUDE_DIR};${Python3_INCLUDE_DIRS}")
    if(has_compiled)
        read_pybind_tag(${probe}.a tag)
    endif()
    set(${result} "${tag}" PARENT_SCOPE)
endfunction()

function(check_pybind_abi definitions)
    execute_process(
        COMMAND ${Python3_EXECUTABLE} -c
                "from gnuradio.gr import gr_python; print(gr_python.__file__)"
        OUTPUT_VARIABLE gnuradio_module OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    if(EXISTS "${gnuradio_module}")
        read_pybind_tag(${gnuradio_module} theirs)
    endif()
    own_pybind_tag("${definitions}" ours)

    if(NOT theirs OR NOT ours)
        message(WARNING "Could not tell whether the compiler and pybind11 are GNU Radio's.")
    elseif(NOT theirs STREQUAL ours)
        message(FATAL_ERROR
            "GNU Radio was built with another compiler or pybind11, so the Python module "
            "would fail to import with \"unknown base type\".\n"
            "  GNU Radio:  ${theirs}\n"
            "  this build: ${ours}\n"
            "This build has ${CMAKE_CXX_COMPILER} (${CMAKE_CXX_COMPILER_ID} "
            "${CMAKE_CXX_COMPILER_VERSION}) and pybind11 ${pybind11_VERSION} from "
            "${pybind11_DIR}. In a new build folder, name GNU Radio's with "
            "-DCMAKE_CXX_COMPILER= and -Dpybind11_DIR=; gnuradio-config-info --cxx --pybind "
            "prints them. -DCHECK_PYBIND_ABI=OFF skips this check.")
    endif()
endfunction()

# conda-forge leaves the compiler out of the tag, with definitions in GNU Radio's own macros.
if(EXISTS ${Gnuradio_DIR}/GrPybind.cmake)
    file(READ ${Gnuradio_DIR}/GrPybind.cmake gnuradio_macros)
    string(REGEX MATCHALL "PYBIND11_[A-Z_]+=\"[0-9A-Za-z_]*\"" pybind_definitions
           "${gnuradio_macros}")
    list(REMOVE_DUPLICATES pybind_definitions)
    list(TRANSFORM pybind_definitions PREPEND -D)
endif()

if(CHECK_PYBIND_ABI)
    check_pybind_abi("${pybind_definitions}")
endif()
