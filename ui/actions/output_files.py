"""The files that Run writes: their names, and whose result lies under those names now."""

from __future__ import annotations

import itertools
import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from qgis.core import QgsProcessingUtils

from ..state.document import Document
from ..state.sources import file_of

_COMPANIONS = {"SIGMA": "_sigma.tif", "REPORT": "_report.html", "TRANSFORM": "_transform.json"}


def output_paths(document: Document) -> dict[str, str]:
    """By parameter. Unless the user has named the file, names that nothing has yet."""
    image = Path(file_of(document.image))
    named = Path(document.output.path).expanduser()
    if not named.is_absolute():
        is_beside = image.is_file() and _can_write_in(image.parent)
        folder = image.parent if is_beside else Path(QgsProcessingUtils.tempFolder())
        if not document.output.path:
            stem = f"{image.stem}_registered" if image.is_file() else "registered"
            return free_paths(folder / f"{stem}.tif")
        named = folder / named
    return _with_companions(named if named.suffix else Path(f"{named}.tif"))


def free_paths(output: Path) -> dict[str, str]:
    """For `output`, or else for the first numbered name that no file has."""
    numbered = (output.with_name(f"{output.stem}_{n}{output.suffix}") for n in itertools.count(2))
    choices = map(_with_companions, itertools.chain([output], numbered))
    return next(paths for paths in choices if not any(map(os.path.exists, paths.values())))


def real_file(path: str) -> str:
    """One spelling for a file. On Windows, QGIS and Python differ in their slashes and case."""
    return os.path.normcase(os.path.realpath(path))


class OwnResults:
    """Running again on the same image replaces its result. Nothing else goes without a question."""

    def __init__(self) -> None:
        self._written: dict[str, tuple[str, tuple[int, int] | None]] = {}

    def record(self, image: str, paths: Iterable[str]) -> None:
        self._written.update({real_file(path): (image, _fingerprint(path)) for path in paths})

    def foreign(self, image: str, paths: Iterable[str]) -> list[str]:
        """Those of `paths` that exist, and are not as a run on `image` left them."""
        return [
            path
            for path in paths
            if os.path.isfile(path)
            and self._written.get(real_file(path)) != (image, _fingerprint(path))
        ]


def _fingerprint(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _with_companions(output: Path) -> dict[str, str]:
    beside = {name: str(output.with_name(output.stem + end)) for name, end in _COMPANIONS.items()}
    return {"OUTPUT": str(output), **beside}


def _can_write_in(folder: Path) -> bool:
    """By trying: on Windows, `os.access` ignores permissions, and `tempfile` tries for hours."""
    probe = folder / f".{uuid.uuid4().hex[:8]}"
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True
