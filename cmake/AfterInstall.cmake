# SPDX-License-Identifier: GPL-3.0-or-later
# Python and Companion search /usr and /usr/local by themselves, and GNU Radio's own prefix.
get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}" ABSOLUTE)
if(NOT prefix MATCHES "^/usr(/local)?$" AND NOT EXISTS "${prefix}/bin/gnuradio-config-info")
    message("\nTo use gr-sparsetap from ${prefix}, set:\n"
            "  export PATH=\"${prefix}/bin:$PATH\"\n"
            "  export PYTHONPATH=\"${prefix}/${python_dir}\${PYTHONPATH:+:$PYTHONPATH}\"\n"
            "  export GRC_BLOCKS_PATH=\"${prefix}/share/gnuradio/grc/blocks"
            "\${GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}\"\n"
            "  export CMAKE_PREFIX_PATH=\"${prefix}\${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}\"\n")
endif()
