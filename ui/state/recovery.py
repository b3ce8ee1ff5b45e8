"""Unsaved work in a file, in case QGIS crashes.

Each running QGIS has its own file, and holds a lock beside it. A file whose lock can be taken was
left by a process that is gone.
"""

from __future__ import annotations

import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from qgis.PyQt.QtCore import QLockFile

from ...core.errors import FileError
from ..text import tr
from .saved_state import from_text, to_text
from .session import Workspace


class Abandoned(NamedTuple):
    """What a crashed QGIS left. `modified` is a Unix time."""

    file: Path
    modified: float
    workspace: Workspace

    def discard(self) -> None:
        _remove(self.file)


class RecoveryFile:
    def __init__(self, folder: Path) -> None:
        self.path = folder / f"{uuid.uuid4().hex}.json"
        self._lock = _lock_of(self.path)

    def write(self, workspace: Workspace) -> None:
        if not any(document.has_work for document in workspace.documents):
            self.remove()
            return
        partial = self.path.with_suffix(".partial")
        try:
            if not self._lock.isLocked():
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._lock.tryLock(0)
            partial.write_text(to_text(workspace), encoding="ascii")
            os.replace(partial, self.path)
        except OSError as error:
            _remove(partial)
            raise FileError(
                tr(
                    "Cannot write the recovery file in '{folder}': {reason}. Save the project "
                    "often.",
                    folder=self.path.parent,
                    reason=error.strerror,
                )
            ) from None

    def remove(self) -> None:
        _remove(self.path)
        self._lock.unlock()


def find_abandoned(folder: Path) -> list[Abandoned]:
    """Newest first. Files that cannot be read, such as a newer version's, are left as they are."""
    found = []
    for file in folder.glob("*.json"):
        lock = _lock_of(file)
        if lock.tryLock(0):
            with suppress(FileError, OSError, UnicodeError):
                workspace = from_text(file.read_text(encoding="ascii"))
                found.append(Abandoned(file, file.stat().st_mtime, workspace))
            lock.unlock()
    return sorted(found, key=lambda each: -each.modified)


def _lock_of(file: Path) -> QLockFile:
    lock = QLockFile(str(file.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # Only the end of its process makes a lock stale, not its age.
    return lock


def _remove(file: Path) -> None:
    with suppress(OSError):
        file.unlink()
