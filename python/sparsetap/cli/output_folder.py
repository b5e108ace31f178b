# SPDX-License-Identifier: GPL-3.0-or-later
"""Output files that appear together or not at all."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..recordings import RecordingError

STAGING = ".unfinished-"


@contextmanager
def output_folder(target: Path, names: Sequence[str], inputs: Sequence[Path]) -> Iterator[Path]:
    """Yield a folder in which to write `names`; they move to `target` if all goes well."""
    if target.exists() and not target.is_dir():
        raise ValueError(f"{target}: is not a folder")
    for path in (target / name for name in names):
        if path.is_dir():
            raise ValueError(f"{path}: is a folder, but an output has that name")
        if path.exists() and any(path.samefile(source) for source in inputs):
            raise ValueError(f"{path}: is an input and would be overwritten; use another --out")

    created = [folder for folder in (target, *target.parents) if not folder.exists()]
    try:
        target.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=STAGING, dir=target) as staging:
            yield Path(staging)
            for name in names:
                Path(staging, name).replace(target / name)
    except BaseException as error:
        for folder in created:
            with suppress(OSError):
                folder.rmdir()
        if cause := _write_failure(error):
            raise ValueError(f"{target}: cannot write the results there: {cause}") from error
        raise


def _write_failure(error: BaseException) -> str | None:
    """The cause alone, since the temporary names in the error mean nothing to a user."""
    if isinstance(error, RecordingError):
        return error.cause if any(STAGING in part for part in error.path.parts) else None
    return (error.strerror or str(error)).lower() if isinstance(error, OSError) else None
