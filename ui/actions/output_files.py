"""The files that Run writes: their names, and whose result lies under those names now."""

from __future__ import annotations

import itertools
import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from qgis.core import QgsProcessingUtils

from ...geodata.registration.footprint import ENDING
from ..state.document import Document, Result
from ..state.sources import file_of, page_number

_COMPANIONS = {
    "SIGMA": "_sigma.tif",
    "REPORT": "_report.html",
    "TRANSFORM": "_transform.json",
    "FOOTPRINT": ENDING,
}


def output_paths(document: Document, is_sheet: bool = False) -> dict[str, str]:
    """By parameter. Unless the user has named the file, names that nothing has yet.

    A sheet of a folder has one result, so it keeps the name of its last, or else the plain one.
    """
    output = document.output
    named = Path(output.path).expanduser()
    if output.path:
        named = named if named.is_absolute() else _output_folder(document) / named
        return _with_companions(named if named.suffix else Path(f"{named}.tif"))
    image, page = Path(file_of(document.image)), page_number(document.image)
    stem = f"{image.stem}{page and '_p'}{page}_" if image.is_file() else ""
    usual = _output_folder(document) / f"{stem}registered{output.ending}"
    if not is_sheet:
        return free_paths(usual)
    last = Path(document.result.path)
    is_kept = (last.parent, last.suffix) == (usual.parent, usual.suffix)
    return _with_companions(last if is_kept else usual)


def has_current_result(document: Document) -> bool:
    """Whether its last result is still there, and a run would write the same again."""
    result = document.result
    return bool(result.path) and result.digest == document.digest and os.path.isfile(result.path)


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
        self._written: dict[str, tuple[str, str]] = {}

    def record(self, image: str, paths: Iterable[str]) -> None:
        self._written.update({real_file(path): (image, stamp_of(path)) for path in paths})

    def foreign(self, image: str, paths: Iterable[str], result: Result | None = None) -> list[str]:
        """Those of `paths` that exist, and are not as a run on `image` left them.

        Its last `result` tells that for a run before QGIS was started.
        """
        result = result or Result()
        is_intact = result.path and stamp_of(result.path) == result.stamp
        known = _with_companions(Path(result.path)).values() if is_intact else ()
        return [
            path
            for path in paths
            if os.path.isfile(path)
            and real_file(path) not in map(real_file, known)
            and self._written.get(real_file(path)) != (image, stamp_of(path))
        ]


def stamp_of(path: str) -> str:
    """Changes whenever the file does."""
    try:
        status = os.stat(path)
    except OSError:
        return "missing"
    return f"{status.st_size} {status.st_mtime_ns}"


def _output_folder(document: Document) -> Path:
    """A relative one counts from the image. Without any, a read-only image gets a temporary one."""
    image, chosen = Path(file_of(document.image)), document.output.folder
    is_beside = image.is_file() and (chosen or _can_write_in(image.parent))
    base = image.parent if is_beside else Path(QgsProcessingUtils.tempFolder())
    return base / Path(chosen).expanduser()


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
