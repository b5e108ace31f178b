# SPDX-License-Identifier: GPL-3.0-or-later
# shellcheck shell=bash disable=SC2034
# Installing and building, for ./run and the scripts beside this file.
# All progress goes to standard error, so that a command's own output can be piped.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build_dir=$root/build
jobs=$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)

build_packages=(g++ cmake ninja-build pkgconf gnuradio gnuradio-dev libboost-dev libspdlog-dev
    libfftw3-dev libeigen3-dev libhwy-dev nlohmann-json3-dev pybind11-dev python3-dev
    python3-numpy python3-scipy python3-charset-normalizer python3-matplotlib python3-soundfile
    python3-h5py python3-tqdm python3-packaging python3-pyqt5 python3-pyqtgraph
    python3-scikit-rf)
# Companion needs these, though the gnuradio package does not depend on them.
build_packages+=(gir1.2-gtk-3.0 librsvg2-common)
test_packages=(libcppunit-dev libsoapysdr-dev python3-sklearn xvfb xauth make)
bench_packages=(libliquid-dev libspeexdsp-dev libboost-program-options-dev libsoapysdr-dev)

fail() {
    echo "run: $*" >&2
    exit 1
}

as_root() {
    if [[ $EUID -eq 0 ]]; then "$@"; else sudo "$@"; fi
}

# need PACKAGE...: installs those that are missing.
need() {
    # Elsewhere than on Debian, the user provides them and CMake names what it misses.
    command -v dpkg-query >/dev/null || return 0
    local installed package missing=()
    installed=$(dpkg-query -W -f '${Package} ${db:Status-Status}\n' "$@" 2>/dev/null || true)
    for package in "$@"; do
        grep -qxF "$package installed" <<<"$installed" || missing+=("$package")
    done
    [[ ${#missing[@]} -gt 0 ]] || return 0

    echo "run: installing ${missing[*]}" >&2
    as_root apt-get update >&2
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}" >&2
    # Optional parts are looked for again.
    rm -f "$root"/build*/configured
}

# build_in DIRECTORY TARGET [CMAKE OPTION...]
build_in() {
    local directory=$1 target=$2
    shift 2
    need "${build_packages[@]}"
    mkdir -p "$directory"
    (
        # One build at a time. The lock lasts until this subshell closes the file.
        python3 -IS -c 'import fcntl; fcntl.flock(9, fcntl.LOCK_EX)'
        if [[ ! -e $directory/configured ]]; then
            # A directory that plain cmake has set up keeps its generator.
            [[ -e $directory/CMakeCache.txt ]] || set -- -G Ninja "$@"
            cmake -S "$root" -B "$directory" "$@" >"$directory/configure.log" 2>&1 || {
                cat "$directory/configure.log"
                exit 1
            }
            touch "$directory/configured"
        fi
        cmake --build "$directory" -j "$jobs" --target "$target" |
            { grep --line-buffered -v -e 'no work to do' -e 'Re-checking globbed' || true; }
    ) 9>"$directory/lock" >&2
}

# build [TARGET]: the product, or the tests or the benchmark on top of it.
build() {
    build_in "$build_dir" "${1:-all}"
}
