# SPDX-License-Identifier: GPL-3.0-or-later
# The estimators share their ports and controls. Each file of parts/ is pasted, less its
# licence line, where a block names it between two @.
file(GLOB parts CONFIGURE_DEPENDS parts/*)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${parts})
foreach(part ${parts})
    get_filename_component(name ${part} NAME_WE)
    file(READ ${part} text)
    string(REGEX REPLACE "^# SPDX[^\n]*\n(.*)\n$" "\\1" ${name} "${text}")
endforeach()

function(add_block source block label input_kind)
    set(model_help "${${input_kind}_help}")
    set(description ${PROJECT_BINARY_DIR}/grc/blocks/sparsetap_${block}.block.yml)
    configure_file(sparsetap_${source}.block.yml.in ${description} @ONLY)
    install(FILES ${description} DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
endfunction()

add_block(apwl1 apwl1_xx "APWL1 Channel Estimator" stream)
add_block(apwl1 apwl1_vxx "APWL1 Signal Reconstruction" vector)
add_block(sparse_lms sparse_lms_xx "Sparse LMS" stream)
add_block(rlasso rlasso_xx "Recursive LASSO" stream)
add_block(align align_xx "Align Streams" stream)
