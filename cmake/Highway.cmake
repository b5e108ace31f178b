# SPDX-License-Identifier: GPL-3.0-or-later
# Gives the target PkgConfig::highway, or in no_highway the reason why there is none.
set(least_highway 1.0)
set(no_highway "")
if(NOT ENABLE_HIGHWAY)
    set(no_highway "ENABLE_HIGHWAY was off")
    return()
endif()

# Asked afresh, since the cache would hide an upgrade.
execute_process(COMMAND ${PKG_CONFIG_EXECUTABLE} --modversion libhwy
                OUTPUT_VARIABLE highway_version OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
pkg_check_modules(highway QUIET IMPORTED_TARGET libhwy>=${least_highway})
if(highway_FOUND)
    message(STATUS "Found Highway ${highway_VERSION}")
elseif(highway_version)
    set(no_highway "Highway ${highway_version} was too old (${least_highway} is needed)")
else()
    set(no_highway "Highway (libhwy-dev) was not found")
endif()
