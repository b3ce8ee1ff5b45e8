"""Outputs that appear complete or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from ..core.errors import FileError

_PREFIX = ".elastic-partial-"
_ABANDONED_AFTER_SECONDS = 24 * 3600
# Left beside a new file, these would describe the one it replaces.
_STALE_AFTER_NAME = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_STALE_SHAPEFILE_PARTS = (".prj", ".qpj", ".qix", ".cpg", ".sbn", ".sbx")


class Staging:
    """Gives each output a path in a hidden folder beside it, and moves them all on success.

        with Staging(inputs=[source]) as staging:
            write(staging.path(output))

    The staged file has the final name, so its sidecar files come along. If the block fails, the
    folders are removed and earlier outputs stay as they were.
    """

    def __init__(self, inputs: Iterable[str] = ()) -> None:
        self._inputs = [Path(path) for path in inputs]
        self._folders: dict[Path, Path] = {}

    def protect(self, inputs: Iterable[str]) -> None:
        """Name further files that no output may replace."""
        self._inputs += [Path(path) for path in inputs]
        for final in self._folders:
            self._refuse_input(final)

    def path(self, output: str) -> str:
        """Where to write `output`. Ask early: it fails at once if the place cannot be written."""
        final = Path(os.path.realpath(output))
        if final in self._folders:
            raise FileError(f"Two outputs are both named '{output}'. Give each its own file.")
        self._refuse_input(final)
        if final.is_dir():
            raise FileError(f"The output '{output}' is a folder. Give a file name.")
        try:
            final.parent.mkdir(parents=True, exist_ok=True)
            _remove_abandoned(final.parent)
            self._folders[final] = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=final.parent))
        except OSError as error:
            raise FileError(
                f"Cannot write to the folder '{final.parent}': {error.strerror}. "
                "Choose a folder that you may write to."
            ) from None
        return str(self._folders[final] / final.name)

    def final(self, staged: str) -> Path:
        """Where a staged file will be moved to."""
        return next(
            final for final, folder in self._folders.items() if folder == Path(staged).parent
        )

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._commit()
        finally:
            for folder in self._folders.values():
                shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            raise FileError(
                f"A file could not be read or written: {error}. Check the free space and the "
                "permissions. Earlier outputs are unchanged."
            ) from None

    def _commit(self) -> None:
        moves: list[tuple[Path, Path]] = []
        for final, folder in self._folders.items():
            # The main file goes last, so that it never stands without its sidecars.
            written = sorted(folder.iterdir(), key=lambda file: file.name == final.name)
            for file in written:
                self._refuse_input(final.with_name(file.name))
            if written:
                replaced = {final.with_name(file.name) for file in written} | _stale_beside(final)
                moves += [
                    (old, folder / f"{old.name}.earlier")
                    for old in replaced - {final}
                    if old.is_file() and not self._is_input(old)
                ]
                moves += [(file, final.with_name(file.name)) for file in written]
                _keep_earlier(final, folder)
        self._move_all(moves)

    def _move_all(self, moves: list[tuple[Path, Path]]) -> None:
        for count, (origin, destination) in enumerate(moves):
            try:
                os.replace(origin, destination)
            except OSError as error:
                self._undo(moves[:count])
                raise FileError(
                    f"Cannot replace '{destination}': {error.strerror}. Close it in other programs "
                    "or remove its layer, or choose another name."
                ) from None

    def _undo(self, moves: list[tuple[Path, Path]]) -> None:
        for origin, destination in reversed(moves):
            earlier = origin.with_name(f"{origin.name}.earlier")
            with suppress(OSError):
                if destination in self._folders and earlier.exists():
                    os.replace(earlier, destination)
                else:
                    os.replace(destination, origin)

    def _is_input(self, file: Path) -> bool:
        return file.exists() and any(path.exists() and file.samefile(path) for path in self._inputs)

    def _refuse_input(self, file: Path) -> None:
        if self._is_input(file):
            raise FileError(f"The output would overwrite the input '{file}'. Choose another name.")


def _stale_beside(final: Path) -> set[Path]:
    stale = {final.with_name(final.name + ending) for ending in _STALE_AFTER_NAME}
    if final.suffix.lower() == ".shp":
        stale |= {final.with_suffix(ending) for ending in _STALE_SHAPEFILE_PARTS}
    return stale


def _keep_earlier(final: Path, folder: Path) -> None:
    """A second name for the earlier output, to put it back if a later move fails."""
    with suppress(OSError):
        os.link(final, folder / f"{final.name}.earlier")


def _remove_abandoned(parent: Path) -> None:
    """Clear away what a killed process left, once it is too old to belong to a running one."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            newest = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
            if time.time() - newest > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(folder)
