# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the directory, relative to a prefix, from which this Python imports packages."""

import site
import sys
from pathlib import Path


def package_directory(prefix: Path) -> Path:
    for directory in map(Path, site.getsitepackages()):
        if directory.is_relative_to(prefix):
            relative = directory.relative_to(prefix)
            # /usr/local/lib is under /usr too, but belongs to another prefix.
            if relative.parts[0].startswith("lib"):
                return relative
    return Path("lib/python{}.{}/site-packages".format(*sys.version_info))


if __name__ == "__main__":
    print(package_directory(Path(sys.argv[1])))
