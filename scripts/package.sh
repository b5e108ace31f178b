#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Builds the Debian package from debian/, in a copy of the source under build/package.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

need "${build_packages[@]}" build-essential debhelper dh-python fakeroot libcppunit-dev
directory=$build_dir/package
rm -rf "$directory"
mkdir -p "$directory/source"
tar -C "$root" --exclude='./build*' --exclude=./.git --exclude=__pycache__ -c . |
    tar -C "$directory/source" -x
# Debian's tools, not those of a conda or pyenv that comes first on PATH.
(cd "$directory/source" && PATH=/usr/sbin:/usr/bin:/sbin:/bin dpkg-buildpackage -b -us -uc) >&2
rm -rf "$directory/source"
ls "$directory"/gr-sparsetap_*.deb
