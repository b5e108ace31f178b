# SPDX-License-Identifier: GPL-3.0-or-later
# Lets other projects find the library, and adds the uninstall target.
include(CMakePackageConfigHelpers)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-sparsetap)
set(version_file ${PROJECT_BINARY_DIR}/gnuradio-sparsetapConfigVersion.cmake)
write_basic_package_version_file(${version_file} COMPATIBILITY AnyNewerVersion)
configure_file(cmake/gnuradio-sparsetapConfig.cmake . COPYONLY)

export(EXPORT sparsetap NAMESPACE gnuradio:: FILE gnuradio-sparsetapTargets.cmake)
install(EXPORT sparsetap NAMESPACE gnuradio:: FILE gnuradio-sparsetapTargets.cmake
        DESTINATION ${config_dir})
install(FILES cmake/gnuradio-sparsetapConfig.cmake ${version_file} DESTINATION ${config_dir})
install(DIRECTORY include/gnuradio DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

install(CODE "set(python_dir \"${python_dir}\")
              set(library_dir \"${CMAKE_INSTALL_LIBDIR}\")")
install(SCRIPT cmake/AfterInstall.cmake)
add_custom_target(uninstall
    ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
    -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)
