"""How the image is shown: its bands and stretch, and a PDF's page and resolution."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QComboBox, QLabel, QWidget

from ...core.errors import OptionError
from ..actions.images import Images
from ..state.document import STRETCHES
from ..text import tooltip, tr
from ..widgets.basic import ValueEdit, column_of, parse_number, row_of
from ..work.image_look import shown_bands
from ..workbench import Workbench


class LookForm(QWidget):
    """Bands and stretch are for the eye alone: the result keeps every band and value."""

    def __init__(self, bench: Workbench, images: Images) -> None:
        super().__init__()
        self._bench, self._images = bench, images
        self.red, self.green, self.blue = self._bands = [
            QComboBox(toolTip=colour) for colour in (tr("Red, or grey"), tr("Green"), tr("Blue"))
        ]
        self.stretch = QComboBox(
            toolTip=tooltip(tr("Only for the eye. The result keeps its values."))
        )
        self.stretch.addItems([tr("Usual stretch"), tr("2 to 98 %"), tr("Least to most")])
        self.page, self.dpi = QComboBox(), ValueEdit("")
        self.dpi.setToolTip(tooltip(tr("The page is registered at this resolution.")))
        self._pdf = QWidget()
        self._pdf.setLayout(
            row_of(QLabel(tr("Page")), self.page, QLabel(tr("Dots per inch")), self.dpi)
        )
        bands = row_of(QLabel(tr("Bands")), *self._bands, self.stretch, stretch=self.stretch)
        self.setLayout(column_of(bands, self._pdf))
        for box in self._bands:
            box.activated.connect(lambda index, box=box: self._choose_bands(box))
        self.stretch.activated.connect(lambda index: images.look(stretch=STRETCHES[index]))
        self.page.activated.connect(lambda index: images.turn_to_page(index + 1))
        self.dpi.entered.connect(self._enter_dpi)
        bench.source.changed.connect(self._follow)
        self.hide()

    def _choose_bands(self, box: QComboBox) -> None:
        """The first entry of green and of blue is "grey"."""
        red, green, blue = (
            self.red.currentIndex() + 1,
            self.green.currentIndex(),
            self.blue.currentIndex(),
        )
        is_grey = not (green or blue) or (box is not self.red and not box.currentIndex())
        self._images.look(bands=(red,) if is_grey else (red, green or red, blue or red))

    def _enter_dpi(self, text: str) -> None:
        try:
            if (dpi := parse_number(text)) is not None:
                self._images.set_resolution(dpi)
        except OptionError as error:
            self._bench.notices.warn(str(error))
        self._follow()

    def _follow(self) -> None:
        image, view = self._bench.source.image, self._bench.session.document.view
        if image is None:
            return
        numbers = [str(band) for band in range(1, image.layer.bandCount() + 1)]
        shown = (
            view.bands
            if view.bands and max(view.bands) <= len(numbers)
            else shown_bands(image.layer)
        )
        for box, band in zip(self._bands, (*shown, 0, 0)):
            _fill(box, numbers if box is self.red else [tr("grey"), *numbers])
            box.setCurrentIndex(band - (box is self.red))
            box.setEnabled(len(numbers) > 1)
        self.stretch.setCurrentIndex(STRETCHES.index(view.stretch))
        self.stretch.setEnabled(not image.has_palette)
        self._pdf.setVisible(image.page is not None)
        if image.page is not None:
            _fill(self.page, [str(number + 1) for number in range(image.page.pages)])
            self.page.setCurrentIndex(image.page.number - 1)
            self.dpi.display(image.page.dpi)


def _fill(box: QComboBox, entries: list[str]) -> None:
    if box.count() != len(entries):
        box.clear()
        box.addItems(entries)
