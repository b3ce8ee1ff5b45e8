"""The current document with its undo stack, the selection, and the work on other images."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from qgis.PyQt.QtCore import QObject, pyqtSignal

from .document import Document
from .sources import file_of, spelling_of

_UNDO_DEPTH = 500


@dataclass(frozen=True)
class Display:
    """The switches of the live layers, and of linked panning, and the `folder` that is listed."""

    arrows: bool = True
    sigma: bool = True
    isolines: bool = True
    preview: bool = False
    opacity: float = 0.7
    yellow_blue: bool = False
    grid: bool = False
    coverage: bool = False
    linked: bool = False
    folder: str = ""


class Workspace(NamedTuple):
    """All that is saved. `shelf` holds the documents of images that were open earlier."""

    document: Document = Document()
    shelf: tuple[Document, ...] = ()
    display: Display = Display()

    @property
    def documents(self) -> tuple[Document, ...]:
        return tuple(each for each in (self.document, *self.shelf) if each.image)

    def opening(self, *documents: Document) -> Workspace:
        """The first of `documents` becomes current. Each replaces the one of the same image."""
        images = {each.image for each in documents}
        kept = [each for each in self.documents if each.has_work and each.image not in images]
        return self._replace(document=documents[0], shelf=(*documents[1:], *kept))


class Session(QObject):
    changed = pyqtSignal()
    """The document is another one."""
    replaced = pyqtSignal()
    """Another image or project has come, so whatever was under way is void."""
    display_changed = pyqtSignal()
    selection_changed = pyqtSignal()
    edited = pyqtSignal()
    """The workspace holds something that has not been saved."""

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.workspace = Workspace()
        self.selection: frozenset[str] = frozenset()
        self.past: deque[Document] = deque(maxlen=_UNDO_DEPTH)
        self.future: deque[Document] = deque()

    @property
    def document(self) -> Document:
        return self.workspace.document

    @property
    def display(self) -> Display:
        return self.workspace.display

    def edit(self, document: Document) -> None:
        """One undoable step."""
        if document != self.document:
            self.past.append(self.document)
            self.future.clear()
            self._go_to(document)

    def amend(self, document: Document) -> None:
        """What has changed outside the dock, and so is no step to undo."""
        self.workspace = self.workspace._replace(document=document)
        self.changed.emit()

    def note(self, document: Document, **values: Any) -> None:
        """Set the view or the result of its image, which need not be open or known."""
        workspace, image = self.workspace, document.image
        noted = replace(self.document_of(image) or document, **values)
        if image == self.document.image:
            self.amend(noted)
        else:
            others = (each for each in workspace.shelf if each.image != image)
            self.workspace = workspace._replace(shelf=(*others, noted))
        self.edited.emit()

    def revise_shelf(self, documents: Iterable[Document]) -> None:
        revised = {each.image: each for each in documents}
        shelf = tuple(revised.get(each.image, each) for each in self.workspace.shelf)
        self.workspace = self.workspace._replace(shelf=shelf)
        self.edited.emit()

    def document_of(self, image: str) -> Document | None:
        return next((each for each in self.workspace.documents if each.image == image), None)

    def undo(self) -> None:
        self._step(self.past, self.future)

    def redo(self) -> None:
        self._step(self.future, self.past)

    def select(self, ids: Iterable[str]) -> None:
        selection = frozenset(each for each in ids if each in self.document.rows)
        if selection != self.selection:
            self.selection = selection
            self.selection_changed.emit()

    def show(self, **switches: object) -> None:
        display = replace(self.display, **switches)  # type: ignore[arg-type]
        if display != self.display:
            self.workspace = self.workspace._replace(display=display)
            self.display_changed.emit()
            self.edited.emit()

    def is_sheet(self, image: str) -> bool:
        """Whether it lies in the folder that is listed."""
        folder = self.display.folder
        return bool(folder) and spelling_of(os.path.dirname(file_of(image))) == spelling_of(folder)

    def open_image(self, image: str) -> None:
        """Go to the image's earlier document, or to a new one with the present model.

        Another sheet of the folder, or another page of the file, gets all the settings.
        """
        last = self.document
        if image != last.image:
            fresh = Document(image, datum=last.datum)
            fresh = fresh.with_fit(model=last.fit.model, options=last.fit.options)
            if file_of(image) == file_of(last.image) or all(
                map(self.is_sheet, (image, last.image))
            ):
                fresh = last.handed_on(image)
            self.open_documents(self.document_of(image) or fresh)

    def open_documents(self, *documents: Document) -> None:
        self.load(self.workspace.opening(*documents))
        self.edited.emit()

    def load(self, workspace: Workspace) -> None:
        """Start afresh from a saved state."""
        self.workspace, self.selection = workspace, frozenset()
        self.past.clear()
        self.future.clear()
        self.replaced.emit()
        self.changed.emit()
        self.display_changed.emit()
        self.selection_changed.emit()

    def _step(self, origin: deque[Document], destination: deque[Document]) -> None:
        if origin:
            destination.append(self.document)
            self._go_to(origin.pop())

    def _go_to(self, document: Document) -> None:
        view, result = self.document.view, self.document.result
        if (document.view, document.result) != (view, result):
            document = replace(document, view=view, result=result)
        self.workspace = self.workspace._replace(document=document)
        self.select(self.selection)
        self.changed.emit()
        self.edited.emit()
