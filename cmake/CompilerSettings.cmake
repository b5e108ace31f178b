# SPDX-License-Identifier: GPL-3.0-or-later
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers)

if(SANITIZE)
    add_compile_options(-fsanitize=${SANITIZE} -fno-sanitize-recover=all)
    add_link_options(-fsanitize=${SANITIZE})
    add_compile_definitions(SPARSETAP_SANITIZED)
endif()

# These let loops vectorise and keep NaN and infinity meaningful. Without contraction, a
# loop's vector body and its scalar tail round alike, so call sizes cannot change a bit.
set(SPARSETAP_NUMERIC_FLAGS
    -fopenmp-simd -ffp-contract=off -fno-math-errno -fno-trapping-math
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
if(NOT CMAKE_BUILD_TYPE STREQUAL "Debug")
    # Distributions build with -O2, at which GCC leaves most loops scalar.
    list(APPEND SPARSETAP_NUMERIC_FLAGS -O3)
endif()

# Each folder is one unit. A build then goes through the system's headers a dozen times
# instead of a hundred, and takes half as long.
option(CMAKE_UNITY_BUILD "Compile each folder as one unit" ON)
function(group_by_folder target)
    set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
    get_target_property(sources ${target} SOURCES)
    foreach(source ${sources})
        get_filename_component(folder ./${source} DIRECTORY)
        string(MAKE_C_IDENTIFIER ${folder} group)
        set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
    endforeach()
endfunction()
