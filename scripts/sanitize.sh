#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Runs the C++ tests under ASan and UBSan or, given "thread", the threaded ones under TSan.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

case ${1:-address} in
address) sanitizers=address,undefined tests='^cpp_' ;;
thread) sanitizers=thread tests='^cpp_(threads|flowgraph)' ;;
*) fail "sanitize takes address or thread, not $1" ;;
esac
directory=$root/build-${1:-address}

need libcppunit-dev
build_in "$directory" sparsetap-qa -DSANITIZE="$sanitizers" -DENABLE_PYTHON=OFF \
    -DCMAKE_BUILD_TYPE=Debug \
    -DCMAKE_CXX_FLAGS_DEBUG='-O1 -g1 -D_GLIBCXX_ASSERTIONS'
export TSAN_OPTIONS="suppressions=$root/scripts/tsan.supp"
# The sanitizers of GCC 12 cannot start under the address randomisation of newer kernels.
launcher=(setarch -R)
"${launcher[@]}" true 2>/dev/null || launcher=()
"${launcher[@]}" ctest --test-dir "$directory" --output-on-failure --no-tests=error \
    -j "$jobs" -R "$tests"
