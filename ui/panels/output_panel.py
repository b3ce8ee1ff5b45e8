"""Where and how Run writes the result. Every field may be left as it is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QSignalBlocker
from qgis.PyQt.QtWidgets import QComboBox, QWidget

from ...core.errors import OptionError
from ..state.document import FORMATS
from ..state.session import Session
from ..text import tooltip, tr
from ..widgets.basic import ValueEdit, new_form, parse_number, row_of
from ..widgets.crs_choice import CrsChoice


class OutputPanel(QWidget):
    """`more` is the button that leads to the algorithm's other parameters."""

    def __init__(self, session: Session, warn: Callable[[str], object], more: QWidget) -> None:
        super().__init__()
        self._session, self._warn = session, warn
        self.file = QgsFileWidget()
        self.file.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.file.setConfirmOverwrite(False)  # Run asks, since a name may be typed too.
        self.file.setFilter(tr("GeoTIFF (*.tif);;All files (*)"))
        self.folder = QgsFileWidget()
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.folder.lineEdit().setPlaceholderText(tr("that of the image"))
        self.format = QComboBox()
        self.format.addItems(
            [
                tr("Uncompressed"),
                tr("Compressed, Cloud Optimized"),
                tr("The same with JPEG (loses detail)"),
            ]
        )
        self.crs = CrsChoice(tr("That of the points"))
        self.resampling = QComboBox()
        self.resampling.addItems(
            [
                tr("Nearest (keeps spectra)"),
                tr("Bilinear"),
                tr("Cubic"),
                tr("Lanczos"),
                tr("Average"),
            ]
        )
        self.pixel_size = ValueEdit(tr("that of the image"))
        self.pixel_size.setToolTip(tooltip(tr("In the units of the output's CRS.")))
        form = new_form(self)
        form.addRow(tr("Folder"), self.folder)
        form.addRow(tr("Format"), self.format)
        form.addRow(tr("CRS"), self.crs)
        form.addRow(tr("Pixel size"), row_of(self.pixel_size, more))
        form.addRow(tr("Resampling"), self.resampling)
        form.addRow(tr("File"), self.file)
        self._paths = {"path": self.file, "folder": self.folder}
        for widget in self._paths.values():
            widget.fileChanged.connect(self._enter_path)
            widget.lineEdit().editingFinished.connect(self._enter_path)
        self.format.activated.connect(lambda index: self._set(format=FORMATS[index]))
        self.crs.chosen.connect(self._enter_crs)
        self.resampling.activated.connect(lambda index: self._set(resampling=index))
        self.pixel_size.entered.connect(self._enter_pixel_size)
        session.changed.connect(self._follow)
        self._follow()

    def _set(self, **values: Any) -> None:
        self._session.edit(self._session.document.with_output(**values))

    def _enter_path(self) -> None:
        """The widget also reports every keystroke, which should not be a step to undo."""
        for name, widget in self._paths.items():
            edit, sender = widget.lineEdit(), self.sender()
            if sender is edit or (sender is widget and not (edit.hasFocus() and edit.isModified())):
                edit.setModified(False)
                self._set(**{name: widget.filePath().strip()})

    def _enter_crs(self, crs: str) -> None:
        self._session.edit(self._session.document.with_fit(target_crs=crs))

    def _enter_pixel_size(self, text: str) -> None:
        try:
            size = parse_number(text)
            if size is not None and size <= 0:
                raise OptionError(tr("A pixel size of {size:g} is not above 0.", size=size))
            self._set(pixel_size=size)
        except OptionError as error:
            self._warn(str(error))
        self._follow()

    def _follow(self) -> None:
        document = self._session.document
        name = tr("<image>_registered{ending}", ending=document.output.ending)
        self.file.lineEdit().setPlaceholderText(name)
        self.format.setCurrentIndex(FORMATS.index(document.output.format))
        with QSignalBlocker(self.file), QSignalBlocker(self.folder):
            for setting, widget in self._paths.items():
                path, edit = getattr(document.output, setting), widget.lineEdit()
                if widget.filePath() != path and not (edit.hasFocus() and edit.isModified()):
                    widget.setFilePath(path)
        self.crs.display(document.fit.target_crs)
        self.resampling.setCurrentIndex(document.output.resampling)
        self.pixel_size.display(document.output.pixel_size)
