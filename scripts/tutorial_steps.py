"""The part of `scripts.make_tutorial` that runs inside QGIS."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtWidgets import QDockWidget, QWidget
from qgis.utils import iface

from elastic_registration.geodata.gcp_formats import read_points
from elastic_registration.ui.work.sample_sheets import COUNT, bounds_of, true_pixels

from .desktop_input import click, drag, pause, press, wait_until
from .dock_user import DockUser

_CLOSE_UP = (0.25, 0.5)
_FIRST_POINTS = (1, 5, 35, 27, 16)
_NEXT_POINT = 10


def take_pictures(folder: str) -> list[str]:
    user, written = DockUser(), []

    def take(name: str, widget: QWidget | None = None) -> None:
        """Without a `widget`, the map and the dock."""
        user.settle()
        pause(0.7)  # A resized canvas redraws after half a second.
        user.settle()
        both = user.window.centralWidget().geometry().united(user.dock.geometry())
        written.append(str(Path(folder) / f"{name}.png"))
        (user.window.grab(both) if widget is None else widget.grab()).save(written[-1])

    user.window.findChild(QDockWidget, "Browser").hide()
    layers = user.window.findChild(QDockWidget, "Layers")
    user.window.resizeDocks([layers], [210], Qt.Orientation.Horizontal)
    take("tutorial_welcome", user.dock)
    user.open_sample()
    ready_made = str(user.bench.home / "sample" / "sample.points")
    points = read_points(ready_made, user.session.document.image)
    for row in _FIRST_POINTS:
        user.add_point(points.source[row], points.target[row], _CLOSE_UP)
        user.wait_for_fit()
    user.settle()
    user.look_at(user.map, points.target[_NEXT_POINT], 0.7)
    user.click_image(points.source[_NEXT_POINT], zoom=0.4)
    take("tutorial_prediction")
    press(Qt.Key.Key_Escape)

    user.commands.point_files.import_file(ready_made)
    user.settle()
    user.answer("Keep only")
    user.bench.notices.dismiss()
    user.settle()
    user.command("zoom")
    take("dock", user.window)

    place = user.look_at(user.map, points.target[16], user.map.mapUnitsPerPixel())
    drag(user.map.viewport(), place, place + QPoint(12, 8))
    user.command("zoom")
    for layer in ("sigma", "isolines"):
        user.switch(layer)
    user.reveal(user.page.table)
    take("tutorial_blunder")
    user.command("undo")
    press(Qt.Key.Key_Escape)

    user.switch("yellow_blue")
    take("tutorial_overlay")
    user.switch("preview")

    user.command("mesh")
    wait_until(lambda: user.commands.picker.prediction, "the first node")
    user.reveal(user.page.table)
    user.look_at(user.map, points.target.mean(axis=0), 2.7)
    take("tutorial_mesh")
    user.command("mesh")
    user.command("zoom")

    user.command("compare")
    take("tutorial_comparison", user.dock)
    user.reveal(user.page.output.resampling)
    user.command("run")
    user.settle()
    iface.messageBar().clearWidgets()
    take("tutorial_result", user.window)
    _work_on_sheets(user, take)
    return written


def _work_on_sheets(user: DockUser, take: Callable[..., None]) -> None:
    rng = np.random.default_rng(0)

    def by_hand(lon_lat: np.ndarray) -> np.ndarray:
        return rng.normal(true_pixels(0, lon_lat), 0.5)

    user.start_afresh()
    user.command("sample_sheets")
    wait_until(lambda: user.bench.source.image, "the first sheet")
    user.type_bounds(bounds_of(0), start=False)
    take("tutorial_bounds")
    press(Qt.Key.Key_Return)
    user.click_crossings(by_hand, 4)
    take("tutorial_graticule")
    user.click_crossings(by_hand, 2)
    click(user.page.picking.crossings.finish_button)
    user.bench.notices.dismiss()
    user.command("neatline")
    take("tutorial_neatline")
    user.command("neatline")
    user.reveal(user.page.output.format)
    user.page.output.format.activated.emit(1)
    iface.actionZoomFullExtent().trigger()
    for _ in range(1, COUNT):
        user.command("next")
        user.settle()
        user.command("place")
        user.settle()
    user.command("run_all")
    user.settle()
    user.bench.notices.dismiss()
    iface.actionZoomFullExtent().trigger()
    iface.messageBar().clearWidgets()
    user.session.show(sigma=False, isolines=False, arrows=False)
    take("tutorial_index", user.window)
