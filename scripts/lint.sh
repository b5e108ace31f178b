#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Checks the format and style of all source, tests included.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

need clang-format clang-tidy flake8 mypy shellcheck "${test_packages[@]}" "${bench_packages[@]}"
build all
cd "$root"
python=("$build_dir/env" python3 -B)

sources() {
    find .conda apps cmake examples grc include lib python scripts -type f -name "$1" \
        -not -path '*/build/*' | sort
}
mapfile -t units < <(sources '*.cc')
mapfile -t headers < <(sources '*.h')
mapfile -t scripts < <(sources '*.sh')
mapfile -t python_files < <(sources '*.py')

echo "clang-format"
clang-format --dry-run --Werror "${units[@]}" "${headers[@]}"

echo "shellcheck"
shellcheck -x run .ci/run cmake/env.in cmake/python3.in "${scripts[@]}"

echo "flake8"
"${python[@]}" -m flake8 "${python_files[@]}" apps/sparsetap.in

echo "mypy"
"${python[@]}" -m mypy --cache-dir "$build_dir/mypy" \
    cmake examples lib python/sparsetap apps/sparsetap.in

echo "clang-tidy"
tidy=$root/build-tidy
cmake -S "$root" -B "$tidy" -G Ninja -DCHECK_PYBIND_ABI=OFF >/dev/null
# Clang does not know this option of GCC's.
mkdir -p "$tidy/clang"
sed 's/-fcx-limited-range//' "$tidy/compile_commands.json" >"$tidy/clang/compile_commands.json"
{
    sed -n 's/^ *"file": "\(.*\)",\{0,1\}$/\1/p' "$tidy/compile_commands.json" | sort -u
    find examples -name '*.cc' -not -path '*/build/*'
} | tr '\n' '\0' |
    xargs -0 -n 1 -P "$jobs" clang-tidy --quiet -p "$tidy/clang" \
        --checks=-bugprone-suspicious-include --extra-arg="-I$root/include" \
        2> >(grep -v ' generated\.$' >&2)
echo "lint passed"
