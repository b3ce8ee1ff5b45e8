"""Keeps a session in the project, and in the recovery file while the project is unsaved."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from pathlib import Path

from qgis.core import QgsProject

from ...core.errors import FileError
from ..connections import Connections
from ..text import tr
from .recovery import RecoveryFile
from .saved_state import from_text, to_text
from .session import Session, Workspace

SCOPE = "ElasticRegistration"


class Keeper:
    """The state is a project property, which QGIS carries along even without the plugin.

    A state that cannot be read is never overwritten: new work goes to the next free key.
    """

    def __init__(
        self, session: Session, project: QgsProject, folder: Path, warn: Callable[[str], object]
    ) -> None:
        self._session, self._project, self._warn = session, project, warn
        self.recovery = RecoveryFile(folder)
        self._key, self._has_warned = _key(1), False
        self._connections = Connections()
        self._connections.add(project.cleared, self._forget)
        self._connections.add(project.readProject, self._read)
        self._connections.add(project.writeProject, self._write)
        self._connections.add(project.projectSaved, self.recovery.remove)
        self._connections.add(session.edited, self._note_edit)
        self._read()

    def close(self) -> None:
        """The project keeps the state, for its next save and for the plugin's next start."""
        self._connections.close()
        was_dirty = self._project.isDirty()
        self._write()
        self._project.setDirty(was_dirty)
        self.recovery.remove()

    def _forget(self) -> None:
        self._key = _key(1)
        self._session.load(Workspace())
        self.recovery.remove()

    def _read(self) -> None:
        for self._key in map(_key, itertools.count(1)):
            text = self._project.readEntry(SCOPE, self._key)[0]
            if not text:
                return
            try:
                workspace = from_text(text, self._project.readPath)
            except FileError as error:
                self._warn(tr("{problem} They stay in the project, unchanged.", problem=error))
            else:
                self._session.load(workspace)
                return

    def _write(self) -> None:
        if self._session.workspace.documents:
            text = to_text(self._session.workspace, self._project.writePath)
            self._project.writeEntry(SCOPE, self._key, text)

    def _note_edit(self) -> None:
        if not self._session.workspace.documents:
            return
        self._project.setDirty(True)
        try:
            self.recovery.write(self._session.workspace)
        except FileError as error:
            if not self._has_warned:
                self._warn(str(error))
            self._has_warned = True


def _key(number: int) -> str:
    return f"state{number}"
