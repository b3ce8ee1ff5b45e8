"""The first points of an image that has none, by a search of what the map shows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from qgis.core import QgsMapLayer, QgsRasterLayer
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtGui import QImage

from ...algorithms.bridge.conversions import crs_to_wkt
from ...core.geometry import Box, is_finite
from ...core.progress import Progress
from ...geodata.coordinates.crs import is_geographic
from ...geodata.coordinates.grid import Grid
from ...geodata.coordinates.wrapping import fit_plane
from ...geodata.matching import MatchOptions, find_tie_points
from ...geodata.points import CONTROL, ControlPoints
from ..canvas.view import View, convert
from ..text import tr
from ..work.own_geometry import placed_as_it_is
from ..work.reference_renderer import ReferenceRenderer, picture_file, reference_layers, top_raster
from ..workbench import Workbench

_PICTURE = 4.0  # In pixels of the image: so one that fills a quarter of the view loses no detail.
_FEWEST_PIXELS = 1_000_000  # So that a small image is still found in a wide view.
_MOST_PIXELS = 12_000_000  # Bounds the memory and the time of drawing.
_BLOCKS = 8  # Each way, with a point each: enough for a fit, and few enough to look through.


class Placer(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.session)
        self._bench = bench
        self._renderer = ReferenceRenderer(bench.map_canvas, self)

    def close(self) -> None:
        self._renderer.close()

    def find(self) -> None:
        bench, image, title = self._bench, self._bench.source.image, tr("Searching the map…")
        if image is None:
            return
        layers = reference_layers(bench.map_canvas, image.path)
        grid = self._grid_of_view(layers, image.grid) if layers else None
        if grid is None:
            bench.notices.warn(
                tr("The map shows nothing to match. Load a reference, and zoom to the area.")
            )
            return
        raster = image.raster  # The job's slots outlive it, and must not hold the image's layer.
        document = bench.session.document

        def search(picture: QImage, progress: Progress) -> ControlPoints:
            options = MatchOptions(placed=placed_as_it_is(document, grid), dem=document.dem)
            with picture_file(picture, grid, bench.scratch) as reference:
                found = find_tie_points(raster, reference, options, progress).points
                # The map's background counts as a fill, about which the user can do nothing.
                own = reference.examine().warnings
            return replace(found, warnings=tuple(w for w in found.warnings if w not in own))

        def start(picture: QImage) -> None:
            bench.activity.run(
                title, lambda progress: search(picture, progress), self._take, self._fail
            )

        bench.notices.dismiss()
        bench.activity.begin(title, self._renderer.cancel)
        self._renderer.render(image.path, grid, start)

    def _grid_of_view(self, layers: list[QgsMapLayer], image: Grid) -> Grid | None:
        """North up, true to shape, and with no more pixels than the reference's files have."""
        settings, view = self._bench.map_canvas.mapSettings(), View.of(self._bench.map_canvas)
        seen, pixels = settings.visibleExtent(), _PICTURE * image.width * image.height
        pixels = float(np.clip(pixels, _FEWEST_PIXELS, _MOST_PIXELS))
        if all(_is_file(layer) for layer in layers):
            extents = [settings.layerExtentToOutputExtent(each, each.extent()) for each in layers]
            seen = seen.intersect(settings.fullExtent() if len(layers) > 1 else extents[0])
            densities = (
                each.width() * each.height() / box.area() for each, box in zip(layers, extents)
            )
            pixels = min(pixels, max(densities) * seen.area())
        if seen.isEmpty():
            return None
        crs = plane = crs_to_wkt(view.crs)
        edge = Box(seen.xMinimum(), seen.yMinimum(), seen.xMaximum(), seen.yMaximum()).outline(8)
        own = next((crs_to_wkt(each.crs()) for each in layers if _is_file(each)), "")
        if crs and own and not is_geographic(own):  # QGIS reprojects a raster up to a pixel off.
            plane = own
        elif is_geographic(crs):
            plane = fit_plane(edge, crs, np.zeros_like(edge))
        edge = convert(edge, crs, plane)
        if not is_finite(edge).any():
            return None
        box = Box.around(edge)
        size = math.sqrt(box.width * box.height / pixels)
        shape = max(round(box.width / size), 1), max(round(box.height / size), 1)
        return Grid(*shape, (box.xmin, size, 0.0, box.ymax, 0.0, -size), plane, True)

    def _take(self, found: ControlPoints) -> None:
        bench, document = self._bench, self._bench.session.document
        points = _best_of_each_block(found)
        crs = (
            document.points.crs
            if len(document.points)
            else crs_to_wkt(View.of(bench.map_canvas).crs)
        )
        points = points.with_target(convert(points.target, points.crs, crs), crs)
        raw = None if crs else top_raster(bench.map_canvas, document.image)
        bench.session.edit(document.with_fit(reference=str(raw or "")).adding(points))
        news = tr(
            "Found the place, with {count} points. Check it before you run.", count=len(points)
        )
        check = {
            tr("Show in yellow and blue"): lambda: bench.session.show(
                preview=True, yellow_blue=True
            )
        }
        bench.notices.tell(news, found.warnings, check)
        bench.imported.emit()

    def _fail(self, problem: str) -> None:
        advice = tr(
            "The place was not found. Zoom the map to about the image's area, or pick three points."
        )
        self._bench.notices.warn(f"{advice} {problem}", {tr("Search the whole map"): self._widen})

    def _widen(self) -> None:
        self._bench.map_canvas.zoomToFullExtent()
        self.find()


def _best_of_each_block(found: ControlPoints) -> ControlPoints:
    accepted = (point._replace(id="") for point in found if point.role == CONTROL)
    ranked = found.with_points(sorted(accepted, key=lambda point: point.src_sigma or math.inf))
    box = Box.around(ranked.source).grown(1)
    blocks = np.floor((ranked.source - box[:2]) / [box.width, box.height] * _BLOCKS) @ [1, _BLOCKS]
    return ranked.with_points(ranked.points[row] for row in np.unique(blocks, return_index=True)[1])


def _is_file(layer: QgsMapLayer) -> bool:
    return isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"
