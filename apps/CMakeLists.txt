# SPDX-License-Identifier: GPL-3.0-or-later
# The app finds the package by its own location, so it runs without PYTHONPATH.
set(package_parent ../python)
configure_file(sparsetap.in ${PROJECT_BINARY_DIR}/bin/sparsetap @ONLY)

file(RELATIVE_PATH package_parent
     ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_PREFIX}/${python_dir})
configure_file(sparsetap.in sparsetap @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/sparsetap TYPE BIN)
install(FILES sparsetap.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
