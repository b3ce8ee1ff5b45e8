"""The part of `benchmarks.dock` that runs inside QGIS."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import QPoint, Qt, QTimer

from elastic_registration.geodata.coordinates.crs import as_wkt
from elastic_registration.geodata.points import ControlPoint, ControlPoints
from scripts.desktop_input import drag, pause, press, wait_until
from scripts.dock_user import DockUser

_EDITS = 7


def _start(crs: str) -> DockUser:
    user = DockUser()
    user.start_afresh()
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem(crs))
    return user


def _points(source: np.ndarray, target: np.ndarray, crs: str) -> ControlPoints:
    rows = np.hstack([source, target]).tolist()
    return ControlPoints(tuple(ControlPoint("", *row) for row in rows), as_wkt(crs))


def follow_edits(data: str) -> list[list[Any]]:
    user, table = _start("EPSG:21781"), []
    links = np.loadtxt(f"{data}/gcp_sets/haas_1798.csv", delimiter=",", skiprows=1)
    user.open_image(f"{data}/haas_1798/old_map.jpg")
    points = _points(links[:, :2] * [1, -1], links[:, 2:], "EPSG:21781")
    user.session.edit(user.session.document.adding(points))
    user.session.show(preview=True)
    user.settle()
    user.command("zoom")
    for model in ("auto", "tps"):
        user.session.edit(user.session.document.with_fit(model=model))
        user.settle()
        delays = np.array([_time_an_edit(user, str(40 * edit + 1)) for edit in range(_EDITS)])
        figures = np.column_stack([np.median(delays, axis=0), delays.max(axis=0)])
        table.append([model, *figures.ravel().tolist()])
    user.start_afresh()
    return table


def _time_an_edit(user: DockUser, point_id: str) -> list[float]:
    layers, document = user.dock.live_layers, user.session.document
    watched = (lambda: user.live.fit, lambda: layers.charts.picture, lambda: layers.preview.picture)
    before = [read() for read in watched]
    delays: dict[int, float] = {}

    def have_all_changed() -> bool:
        for index, read in enumerate(watched):
            if read() is not before[index]:
                delays.setdefault(index, time.perf_counter() - start)
        return len(delays) == len(watched)

    start = time.perf_counter()
    user.session.edit(document.changing({point_id}, x=document.point(point_id).x + 300))
    wait_until(have_all_changed, "the answer to an edit", timeout=20)
    pause(0.3)
    return [delays[index] for index in range(len(watched))]


def work_at_scale(image: str, side: int) -> list[list[Any]]:
    user, rng = _start("EPSG:32632"), np.random.default_rng(1)
    source = rng.uniform(0, side, (2000, 2))
    bent = source + 30 * np.sin(source[:, ::-1] / 2500) + rng.normal(0, 1, source.shape)
    points = _points(source, bent * [0.5, -0.5] + [500_000, 5_600_000], "EPSG:32632")
    viewport, table = user.map.viewport(), user.page.table

    def add_points() -> None:
        user.session.edit(user.session.document.adding(points))
        user.bench.imported.emit()

    def drag_a_point() -> None:
        place = user.look_at(user.map, points.target[0], user.map.mapUnitsPerPixel())
        drag(viewport, place, place + QPoint(8, 0))

    def sort_and_select() -> None:
        table.sortByColumn(table.points.column_of("held_out"), Qt.SortOrder.DescendingOrder)
        pause()
        table.selectAll()

    steps: dict[str, Callable[[], object]] = {
        "Open the image": lambda: user.commands.images.open(image),
        "Add 2,000 points": add_points,
        "Switch on every live layer": lambda: user.session.show(
            preview=True, grid=True, coverage=True
        ),
        "Drag a point": drag_a_point,
        "Undo": lambda: press(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier),
        "Zoom the map": user.map.zoomIn,
        "Pick a point": lambda: user.add_point(
            source[0] + 99, points.target[0] + [49, -49], (1, 1)
        ),
        "Sort the table and select all": sort_and_select,
    }
    return [[name, *_longest_block(user, step)] for name, step in steps.items()]


def work_in_a_folder(folder: str) -> list[list[Any]]:
    user = _start("EPSG:32632")
    sheets, session = user.page.sheets, user.session

    def list_it() -> None:
        user.commands.folder.open(folder)
        wait_until(lambda: sheets.isVisible() and sheets.model.rowCount(), "the list")

    def move_a_point() -> None:
        session.edit(session.document.changing({"1"}, col=session.document.point("1").col + 1))
        user.wait_for_fit()

    def go_on() -> None:
        user.command("next")
        wait_until(lambda: user.live.is_current and user.live.accuracy, "the next sheet's fit")

    table = [["List them", *_longest_block(user, list_it, settles=False)]]
    wait_until(lambda: user.live.accuracy, "the first sheet's fit")
    others = (replace(session.document, image=each.image) for each in sheets.model.sheets[2:])
    session.open_documents(session.document, *others)
    steps = {"Move a point, with all in the project": move_a_point, "Next image": go_on}
    table += [[name, *_longest_block(user, step, settles=False)] for name, step in steps.items()]
    user.start_afresh()
    return table


def _longest_block(
    user: DockUser, step: Callable[[], object], settles: bool = True
) -> tuple[float, float]:
    ticks, timer = [time.perf_counter()], QTimer(interval=5)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start()
    step()
    if settles:
        user.settle(timeout=300)
    ticks.append(time.perf_counter())
    timer.stop()
    return float(np.diff(ticks).max()), ticks[-1] - ticks[0]
