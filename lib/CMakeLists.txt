# SPDX-License-Identifier: GPL-3.0-or-later
# Internals are an object library so that the tests and the benchmark can reach them.
file(GLOB_RECURSE kernels CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
     simd/*.cc kernel/*.cc)
list(REMOVE_ITEM kernels simd/fused_backend.cc)
add_library(sparsetap-objects OBJECT ${kernels})
target_include_directories(sparsetap-objects PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_compile_options(sparsetap-objects PRIVATE ${SPARSETAP_NUMERIC_FLAGS})
target_compile_definitions(sparsetap-objects PRIVATE gnuradio_sparsetap_EXPORTS)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(fftw REQUIRED IMPORTED_TARGET fftw3f>=3.3.9)
find_library(fftw_threads fftw3f_threads HINTS ${fftw_LIBRARY_DIRS} REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
target_link_libraries(sparsetap-objects PRIVATE Eigen3::Eigen)
set(dependencies PkgConfig::fftw ${fftw_threads} Threads::Threads)

include(Highway)
if(no_highway)
    message(STATUS "Only the volk back end: ${no_highway}")
else()
    target_sources(sparsetap-objects PRIVATE simd/fused_backend.cc)
    set_source_files_properties(simd/fused_backend.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
    set_source_files_properties(simd/backend.cc
        PROPERTIES COMPILE_DEFINITIONS SPARSETAP_HAVE_HIGHWAY)
    list(APPEND dependencies PkgConfig::highway)
endif()
set_source_files_properties(kernel/support/build_info.cc PROPERTIES COMPILE_DEFINITIONS
    "SPARSETAP_VERSION=\"${PROJECT_VERSION}\";SPARSETAP_NO_HIGHWAY=\"${no_highway}\"")

if(KERNELS_ONLY)
    pkg_check_modules(volk REQUIRED IMPORTED_TARGET volk)
    target_compile_definitions(sparsetap-objects PUBLIC SPARSETAP_WITHOUT_GNURADIO)
    list(APPEND dependencies PkgConfig::volk)
else()
    file(GLOB blocks CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
         blocks/*.cc logs/*.cc)
    target_sources(sparsetap-objects PRIVATE ${blocks})
    find_package(nlohmann_json 3.9 REQUIRED)
    target_link_libraries(sparsetap-objects PRIVATE nlohmann_json::nlohmann_json)
    list(APPEND dependencies gnuradio::gnuradio-runtime gnuradio::gnuradio-fft
                             gnuradio::gnuradio-blocks)

    add_library(gnuradio-sparsetap SHARED $<TARGET_OBJECTS:sparsetap-objects>)
    add_library(gnuradio::gnuradio-sparsetap ALIAS gnuradio-sparsetap)
    target_link_libraries(gnuradio-sparsetap
        PUBLIC gnuradio::gnuradio-runtime PRIVATE ${dependencies})
    target_include_directories(gnuradio-sparsetap INTERFACE
        $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
        $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
    target_compile_features(gnuradio-sparsetap INTERFACE cxx_std_17)
    set_target_properties(gnuradio-sparsetap PROPERTIES
        VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
    install(TARGETS gnuradio-sparsetap EXPORT sparsetap)
endif()
target_link_libraries(sparsetap-objects PUBLIC ${dependencies})
group_by_folder(sparsetap-objects)

if(ENABLE_TESTS)
    add_subdirectory(qa)
endif()
if(NOT KERNELS_ONLY)
    add_subdirectory(bench)
endif()
