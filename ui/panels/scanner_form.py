"""What is known of the sensor and the ground: the DEM, the geolocation and the scanner."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtWidgets import QComboBox, QWidget

from ...core.errors import OptionError
from ...core.geometry.scanner import SCAN_AXES, SENSORS
from ..state.session import Session
from ..text import tooltip, tr
from ..widgets.basic import RasterButton, ValueEdit, new_form, parse_number
from ..widgets.crs_choice import CrsChoice

_RAW_PIXELS = "\0"  # Stands in the menu beside paths, and can be none.


class ScannerForm(QWidget):
    def __init__(self, session: Session, warn: Callable[[str], object]) -> None:
        super().__init__()
        self._session, self._warn = session, warn
        self.field_of_view = ValueEdit(tr("not a scanner strip"))
        self.sensor, self.scan_axis = QComboBox(), QComboBox()
        self.sensor.addItems([tr("whiskbroom (sweeping mirror)"), tr("pushbroom (detector row)")])
        self.scan_axis.addItems([tr("rows"), tr("columns")])
        self.dem = RasterButton(tr("flat ground"), lambda: [(tr("None: flat ground"), "")])
        self.geolocation = RasterButton(
            tr("the image's own, if any"),
            lambda: [(tr("The image's own, if any"), ""), (tr("None: raw pixels"), _RAW_PIXELS)],
        )
        self.geolocation_crs = CrsChoice(tr("That of the file or the points"))
        form = self._form = new_form()
        self.setLayout(form)
        for label, widget, explanation in (
            (tr("Elevation model"), self.dem, tr("For a photograph or a strip of hilly ground.")),
            (
                tr("Geolocation"),
                self.geolocation,
                tr("RPCs, or a raster with the map x and y of each pixel. The points correct it."),
            ),
            (tr("Geolocation CRS"), self.geolocation_crs, tr("The CRS of those positions.")),
            (tr("Field of view (°)"), self.field_of_view, tr("The full angle across the strip.")),
            (tr("Sensor"), self.sensor, tr("A whiskbroom's panorama distortion is removed.")),
            (tr("Scan lines are"), self.scan_axis, tr("Of the image. Either direction will do.")),
        ):
            widget.setToolTip(tooltip(explanation))
            form.addRow(label, widget)
        self.field_of_view.entered.connect(self._enter_angle)
        self.sensor.activated.connect(lambda index: self._set(sensor=SENSORS[index]))
        self.scan_axis.activated.connect(lambda index: self._set(scan_axis=SCAN_AXES[index]))
        self.dem.chosen.connect(lambda path: self._set(dem=path))
        self.geolocation.chosen.connect(self._choose_geolocation)
        self.geolocation_crs.chosen.connect(lambda crs: self._set(geolocation_crs=crs))
        session.changed.connect(self._follow)
        self._follow()

    def _enter_angle(self, text: str) -> None:
        try:
            self._set(field_of_view=parse_number(text.rstrip("° ")))
        except OptionError as error:
            self._warn(str(error))
        self._follow()

    def _choose_geolocation(self, path: str) -> None:
        is_raw = path == _RAW_PIXELS
        crs = self._session.document.fit.geolocation_crs
        self._set(
            geolocation="" if is_raw else path,
            geolocation_crs=crs if path and not is_raw else "",
            ignore_geolocation=is_raw,
        )

    def _set(self, **values: Any) -> None:
        self._session.edit(self._session.document.with_fit(**values))

    def _follow(self) -> None:
        settings = self._session.document.fit
        self.field_of_view.display(settings.field_of_view)
        self.sensor.setCurrentIndex(int(settings.sensor == SENSORS[1]))
        self.scan_axis.setCurrentIndex(int(settings.scan_axis == SCAN_AXES[1]))
        self.dem.display(settings.dem)
        self.geolocation.display(settings.geolocation, tr("none") * settings.ignore_geolocation)
        self.geolocation_crs.display(settings.geolocation_crs)
        for widget in (self.geolocation_crs, self._form.labelForField(self.geolocation_crs)):
            widget.setVisible(bool(settings.geolocation or settings.geolocation_crs))
