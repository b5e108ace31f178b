# SPDX-License-Identifier: GPL-3.0-or-later
# Removes the files listed in MANIFEST, and our own directories once they are empty.
if(NOT EXISTS "${MANIFEST}")
    message(FATAL_ERROR "Nothing was installed from this build: ${MANIFEST} is missing")
endif()

file(STRINGS "${MANIFEST}" files)
list(TRANSFORM files PREPEND "$ENV{DESTDIR}")
foreach(file IN LISTS files)
    message(STATUS "Removing ${file}")
    execute_process(COMMAND "${CMAKE_COMMAND}" -E rm -f "${file}" RESULT_VARIABLE failed)
    if(failed)
        message(FATAL_ERROR "Could not remove ${file}; does it take sudo?")
    endif()
endforeach()

# A leftover directory would still import, as an empty package.
foreach(file IN LISTS files)
    get_filename_component(directory "${file}" DIRECTORY)
    while(directory MATCHES "/(gnuradio|examples|doc|cmake)/[a-z-]*sparsetap(/[a-z_]+)?$")
        file(REMOVE_RECURSE "${directory}/__pycache__")
        file(GLOB remaining "${directory}/*")
        if(NOT remaining)
            file(REMOVE_RECURSE "${directory}")
        endif()
        get_filename_component(directory "${directory}" DIRECTORY)
    endwhile()
endforeach()
