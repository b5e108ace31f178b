# SPDX-License-Identifier: GPL-3.0-or-later
set(build_package ${PROJECT_BINARY_DIR}/python/gnuradio/sparsetap)
set(install_package ${python_dir}/gnuradio/sparsetap)

# The build tree links to the sources, so that an edit needs no rebuild.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py)
file(GLOB_RECURSE stale ${build_package}/*.py)
if(stale)
    file(REMOVE ${stale})
endif()
foreach(source ${sources})
    get_filename_component(folder ${source} DIRECTORY)
    file(MAKE_DIRECTORY ${build_package}/${folder})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${source} ${build_package}/${source} SYMBOLIC)
    install(FILES ${source} DESTINATION ${install_package}/${folder})
endforeach()

find_package(pybind11 REQUIRED)
include(CheckPybindAbi)
file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(sparsetap_python NO_EXTRAS ${bindings})
target_link_libraries(sparsetap_python PRIVATE gnuradio-sparsetap)
target_compile_definitions(sparsetap_python PRIVATE ${pybind_definitions})
# Glue code: optimising it further only lengthens the build.
target_compile_options(sparsetap_python PRIVATE -O1)

# A relative run path makes the module import under any prefix, without ldconfig.
file(RELATIVE_PATH to_library
     ${CMAKE_INSTALL_PREFIX}/${install_package} ${CMAKE_INSTALL_FULL_LIBDIR})
if(APPLE)
    set(here @loader_path)
else()
    set(here $ORIGIN)
endif()
set_target_properties(sparsetap_python PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${build_package} INSTALL_RPATH "${here}/${to_library}")
install(TARGETS sparsetap_python DESTINATION ${install_package})
