"""Outputs that appear complete or not at all."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import TracebackType

from ...core.errors import FileError
from .geopackage import Table, copy_package, is_geopackage, tables_in
from .scratch import is_scratch, scratch_folder
from .sidecars import stale_beside

Pause = Callable[[float], None]

_LONGEST_PATH = 259 - len(".aux.xml")  # Windows' limit, less the longest sidecar's ending.
# These formats do not hold their own name, so they can be written under a shorter one.
_RENAMEABLE = (".tif", ".tiff", ".png", ".jpg", ".json", ".html", ".csv", ".points")
# A virus scanner, or a map that is still being drawn, lets go of a file within moments.
_RETRY_AFTER_SECONDS = (0.02, 0.05, 0.1, 0.3, 0.5, 1.0)


@dataclass
class _Output:
    """`earlier` are the tables of the GeoPackage that it adds to, and `claimed` those it names."""

    final: Path
    staged: Path
    earlier: list[Table]
    claimed: set[str] = field(default_factory=set)

    def written(self) -> dict[Path, Path]:
        """Each file and its destination. The main one is last: it never lacks its sidecars."""
        files = sorted(self.staged.parent.iterdir(), key=lambda file: file == self.staged)
        return {
            file: self.final.with_name(file.name.replace(self.staged.stem, self.final.stem, 1))
            for file in files
        }


class Staging:
    """Gives each output a path in a hidden folder beside it, and moves them all on success.

        with Staging(inputs=[source]) as staging:
            write(staging.path(output))

    Sidecar files come along. If the block fails, the folders are removed and earlier outputs stay
    as they were. A GeoPackage starts as a copy of the earlier one, so that its layers are kept.
    """

    def __init__(self, inputs: Iterable[str] = ()) -> None:
        self._inputs: list[tuple[Path, str | None]] = []
        self._outputs: dict[Path, _Output] = {}
        self._folders = ExitStack()
        self._is_committed = False
        self.protect(inputs)

    def protect(self, inputs: Iterable[str], tables: Iterable[str] = ()) -> None:
        """Name further files that no output may replace, or only some `tables` of a GeoPackage."""
        protected: list[str | None] = [table.lower() for table in tables]
        self._inputs += [(Path(path), table) for path in inputs for table in protected or [None]]
        for final in self._outputs:
            self._refuse_input(final)

    def path(self, output: str, table: str = "") -> str:
        """Where to write `output`. Ask early: it fails at once if the place cannot be written.

        Outputs that name different tables may share a GeoPackage.
        """
        final = Path(os.path.realpath(output))
        if is_scratch(final.parent):  # Whoever made that folder moves or removes it.
            return str(final)
        if final not in self._outputs:
            self._outputs[final] = self._stage(final)
        claimed = self._outputs[final].claimed
        if (table or final.stem).lower() in claimed:
            raise FileError(f"Two outputs are both named '{output}'. Give each its own file.")
        claimed.add((table or final.stem).lower())
        return str(self._outputs[final].staged)

    def final(self, staged: str) -> Path:
        """Where a staged file will be moved to."""
        return next(each.final for each in self._outputs.values() if each.staged == Path(staged))

    @property
    def destinations(self) -> list[Path]:
        return list(self._outputs)

    def commit(self, pause: Pause = time.sleep, confirm: Callable[[], None] = lambda: None) -> None:
        """Move everything into place now, and back again if `confirm` then raises an error."""
        moves = [move for output in self._outputs.values() for move in self._moves(output)]
        with ExitStack() as undo:
            for origin, destination, aside in moves:
                if os.path.isfile(destination):
                    _move(destination, aside, destination, pause)
                    undo.callback(_put_back, aside, destination)
                if origin is not None:
                    _move(origin, destination, destination, pause)
                    undo.callback(_put_back, destination, origin)
            confirm()
            undo.pop_all()
        self._is_committed = True

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None:
            with self._folders:
                if not self._is_committed:
                    self.commit()
            return
        self._folders.__exit__(type(error), error, trace)
        if isinstance(error, OSError):
            raise FileError(
                f"A file could not be read or written: {error}. Check the free space, the "
                "permissions and the length of the path. Earlier outputs are unchanged."
            ) from None

    def _stage(self, final: Path) -> _Output:
        self._refuse_input(final)
        if os.path.isdir(final):
            raise FileError(f"The output '{final}' is a folder. Give a file name.")
        staged = Path(self._folders.enter_context(scratch_folder(final.parent)), final.name)
        excess = len(str(staged)) - _LONGEST_PATH
        if excess > 0 and final.suffix.lower() in _RENAMEABLE:
            staged = staged.with_name((final.stem[:-excess] or final.stem[0]) + final.suffix)
        earlier = tables_in(final)
        if earlier:
            copy_package(final, staged)
        return _Output(final, staged, earlier)

    def _moves(self, output: _Output) -> list[tuple[Path | None, Path, Path]]:
        """A new file or None, the file that it replaces, and where that is kept meanwhile."""
        written = output.written()
        if not written:
            return []
        for destination in written.values():
            self._refuse_input(destination)
        if is_geopackage(output.final):
            self._check_other_tables(output)
        stale = stale_beside(output.final) - set(written.values())
        pairs: list[tuple[Path | None, Path]] = [
            *((None, old) for old in stale if not self._is_input(old)),
            *written.items(),
        ]
        return [(*pair, output.staged.with_name(f"~{count}")) for count, pair in enumerate(pairs)]

    def _check_other_tables(self, output: _Output) -> None:
        for table in set(output.earlier) - set(tables_in(output.staged)):
            self._refuse_input(output.final, table.name.lower())
        if tables_in(output.final) != output.earlier:
            raise FileError(
                f"'{output.final}' was changed during the run, and those changes would be lost. "
                "Run again, or choose another name."
            )

    def _is_input(self, file: Path, table: str | None = None) -> bool:
        return os.path.exists(file) and any(
            protected in (None, table) and os.path.exists(path) and file.samefile(path)
            for path, protected in self._inputs
        )

    def _refuse_input(self, file: Path, table: str | None = None) -> None:
        if self._is_input(file, table):
            raise FileError(f"The output would overwrite the input '{file}'. Choose another name.")


def _move(origin: Path, destination: Path, named: Path, pause: Pause) -> None:
    try:
        for seconds in _RETRY_AFTER_SECONDS:
            with suppress(PermissionError):
                return os.replace(origin, destination)
            pause(seconds)
        return os.replace(origin, destination)
    except OSError as error:
        raise FileError(
            f"Cannot replace '{named}': {error.strerror}. Close it in other programs, or choose "
            "another name."
        ) from None


def _put_back(origin: Path, destination: Path) -> None:
    with suppress(OSError):
        os.replace(origin, destination)
