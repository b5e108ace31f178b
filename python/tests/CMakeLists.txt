# SPDX-License-Identifier: GPL-3.0-or-later
# Every Python file in this folder is a test. What they share is in support/.
file(GLOB tests CONFIGURE_DEPENDS *.py)
foreach(test ${tests})
    get_filename_component(name ${test} NAME_WE)
    file(STRINGS ${test} main REGEX "^if __name__ == \"__main__\":")
    if(NOT main)
        message(FATAL_ERROR "${test} has no main block, so its tests would not run")
    endif()
    add_test(NAME ${name} COMMAND ${PROJECT_BINARY_DIR}/env python3 -B ${test})
    set_tests_properties(${name} PROPERTIES TIMEOUT 600 FAIL_REGULAR_EXPRESSION "Ran 0 tests")
endforeach()
if(TARGET simulated-radio)
    set_tests_properties(qa_examples PROPERTIES FIXTURES_REQUIRED cpp
        ENVIRONMENT SOAPY_SDR_PLUGIN_PATH=${PROJECT_BINARY_DIR}/soapy)
endif()
