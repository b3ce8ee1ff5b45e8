"""Works the dock as a user would, inside the desktop of `scripts.desktop`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Union

import numpy as np
from qgis.core import QgsProject, QgsRectangle
from qgis.gui import QgsDockWidget, QgsMapCanvas
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtWidgets import QAction, QScrollArea, QToolButton, QWidget
from qgis.utils import iface

from .desktop_input import click, on_screen, pause, press, type_text, wait_until

Position = Union[np.ndarray, tuple[float, float]]


def _is_drawn(canvas: QgsMapCanvas) -> bool:
    """A canvas starts to draw a moment after a change, and half a second after it is resized."""
    timers = [each for each in canvas.children() if isinstance(each, QTimer)]
    return not (canvas.isDrawing() or any(t.isActive() and t.isSingleShot() for t in timers))


class DockUser:
    """Finds the dock by its object name, and opens it with the toolbar button."""

    def __init__(self) -> None:
        pause(0)
        self.window = iface.mainWindow()
        self.dock = self.window.findChild(QgsDockWidget, "ElasticRegistrationDock")
        self.bench, self.page, self.commands = self.dock.bench, self.dock.page, self.dock.commands
        self.session, self.live = self.bench.session, self.bench.live
        self.source, self.map = self.bench.source_canvas, self.bench.map_canvas
        if not self.dock.isVisible():
            action = self.window.findChild(QAction, "ElasticRegistrationAction")
            click(iface.pluginToolBar().widgetForAction(action))
            wait_until(self.dock.isVisible, "the dock")
            pause()

    @property
    def points(self) -> Any:
        return self.session.document.points

    def settle(self, timeout: float = 180) -> None:
        """Until the fit is final, and both canvases have been drawn."""

        def is_settled() -> bool:
            pause(0)
            return self.dock.is_settled and all(map(_is_drawn, (self.map, self.source)))

        wait_until(lambda: is_settled() and is_settled(), "the dock to settle", timeout)

    def wait_for_fit(self) -> None:
        """Only the quick one that follows an edit."""
        wait_until(lambda: not self.live.is_fitting, "the fit")

    def start_afresh(self) -> None:
        QgsProject.instance().setDirty(False)
        iface.newProject(False)
        pause()

    def open_sample(self) -> None:
        click(self.dock.welcome.sample_button)
        wait_until(lambda: self.bench.source.image, "the sample image")
        self.settle()

    def open_image(self, path: str | Path) -> None:
        self.commands.images.open(str(path))
        wait_until(lambda: self.bench.source.image or self.bench.source.problem, "the image")
        self.settle()

    def command(self, name: str) -> None:
        """Click the button of a command."""
        action = self.commands.actions[name]
        buttons = self.dock.findChildren(QToolButton)
        button = max(
            (each for each in buttons if each.defaultAction() is action), key=QWidget.isVisible
        )
        self.reveal(button)
        click(button)

    def reveal(self, widget: QWidget) -> None:
        """Click the tab that holds the widget, and scroll to it."""
        tabs = self.page.tabs
        for index in range(tabs.count()):
            page = tabs.widget(index)
            if page is widget or page.isAncestorOf(widget):
                pause(0)
                if index != tabs.currentIndex():
                    click(tabs.tabBar(), tabs.tabBar().tabRect(index).center())
                if isinstance(page, QScrollArea):  # To the top, clear of any notice.
                    page.verticalScrollBar().setValue(widget.mapTo(page.widget(), QPoint()).y() - 6)

    def switch(self, layer: str) -> None:
        box = self.page.layers.boxes[layer]
        self.reveal(box)
        click(box, QPoint(8, box.height() // 2))

    def answer(self, choice: str) -> None:
        """Click the button of the notice that starts with these words."""
        buttons = {**self.dock.recovery_offer.buttons, **self.bench.notices.buttons}
        pause()
        click(next(button for label, button in buttons.items() if label.startswith(choice)))

    def look_at(self, canvas: QgsMapCanvas, position: Position, units_per_pixel: float) -> QPoint:
        """Pan and zoom there, and return that place on the screen."""
        (x, y), size = position, canvas.mapSettings().outputSize()
        east, north = (side * units_per_pixel / 2 for side in (size.width(), size.height()))
        canvas.setExtent(QgsRectangle(x - east, y - north, x + east, y + north))
        canvas.refresh()
        return on_screen(canvas, x, y)

    def click_image(self, pixel: Position, zoom: float | None = None) -> None:
        """`zoom` is in source pixels to one of the screen. Without it the view stays."""
        self._click(self.source, (pixel[0], -pixel[1]), zoom)

    def click_map(self, position: Position, zoom: float | None = None) -> None:
        self._click(self.map, position, zoom)

    def add_point(self, source: Position, target: Position, zooms: tuple[float, float]) -> None:
        self.wait_for_fit()  # A fit that came after the click would predict nothing.
        self.click_image(source, zooms[0])
        wait_until(lambda: not self.live.fit or self.commands.picker.prediction, "the prediction")
        self.click_map(target, zooms[1])

    def type_bounds(self, bounds: Sequence[float], start: bool = True) -> None:
        """West, south, east and north, as degrees, minutes and seconds."""
        self.command("graticule")
        for side, hemispheres in zip((0, 2, 1, 3), ("EW", "EW", "NS", "NS")):
            minutes, seconds = divmod(round(3600 * abs(bounds[side])), 60)
            type_text(f"{minutes // 60} {minutes % 60} {seconds} {hemispheres[bounds[side] < 0]}")
            if start or side != 3:
                press(Qt.Key.Key_Return)

    def click_crossings(self, to_pixels: Callable[[np.ndarray], np.ndarray], count: int) -> None:
        """The next ones that the dock asks for. `to_pixels` gives their true places."""
        for _ in range(count):
            wait_until(lambda: self.commands.picker.pending, "the next crossing")
            self.click_image(to_pixels(self.commands.picker.pending.position[None])[0], zoom=0.5)

    def _click(self, canvas: QgsMapCanvas, position: Position, zoom: float | None) -> None:
        place = (
            on_screen(canvas, *position) if zoom is None else self.look_at(canvas, position, zoom)
        )
        click(canvas.viewport(), place)
