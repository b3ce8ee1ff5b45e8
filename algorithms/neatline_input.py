"""The mask polygon that a warped raster is clipped to."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsGeometry,
    QgsProcessing,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
)

from ..core.errors import OptionError
from ..core.geometry import Array, Box
from ..geodata.crs import reproject, unwrap
from ..geodata.grid import Grid
from ..geodata.registration import Registration
from ..geodata.warp.neatline import Neatline, Polygon
from .base import Algorithm
from .conversions import crs_to_wkt
from .run import Run

NEATLINE, NEATLINE_DRAWN = "NEATLINE", "NEATLINE_DRAWN"
_SPACES = {"find": "Find out", "map": "On the map", "source": "On the source image"}


def add_neatline_parameters(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterFeatureSource(
            NEATLINE,
            "Neatline (mask polygon)",
            [QgsProcessing.SourceType.TypeVectorPolygon],
            None,
            True,
        ),
        "Only what lies inside these polygons is kept, and the extent shrinks to them. Use it to "
        "cut the collar off a scanned map.",
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterEnum(
            NEATLINE_DRAWN, "The neatline was drawn", list(_SPACES.values()), False, 0, True
        ),
        "On the map, in the layer's CRS, or over the source image as QGIS shows it. 'Find out' "
        "takes the map unless the polygons only fit the source image.",
        advanced=True,
    )


def read_neatline(run: Run, registration: Registration, source: Grid) -> Neatline | None:
    features = run.features(NEATLINE)
    if features is None:
        return None
    polygons = [part for each in features.getFeatures() for part in _polygons(each.geometry())]
    if not polygons:
        raise OptionError("The neatline layer holds no polygon. Draw one, or leave NEATLINE empty.")
    crs, output_crs = crs_to_wkt(features.sourceCrs()), registration.job.target_crs
    outline = registration.forward(source.pixel_box.outline(16))
    placed = Box.around(outline)

    def from_map(points: Array) -> Array:
        moved = reproject(points, crs, output_crs) if crs and output_crs else points
        return unwrap(moved, output_crs, float(placed.centre[0]))

    def drawn_pixels(points: Array) -> Array:
        return source.to_pixels(
            reproject(points, crs, source.crs) if crs and source.crs else points
        )

    space = run.choice(NEATLINE_DRAWN, tuple(_SPACES)) or "find"
    if space == "find":
        vertices = np.vstack([polygon[0] for polygon in polygons])
        on_map = _overlaps(from_map(vertices), placed)
        on_source = not on_map and _overlaps(drawn_pixels(vertices), source.pixel_box)
        space = "source" if on_source else "map"
        run.say(f"The neatline is taken as drawn {_SPACES[space].lower()}.")
    if space == "map":
        return Neatline.through(polygons, from_map)
    return Neatline.through(polygons, lambda points: registration.forward(drawn_pixels(points)))


def _polygons(geometry: QgsGeometry) -> list[Polygon]:
    straight = QgsGeometry(geometry)
    straight.convertToStraightSegment()
    if straight.isEmpty() or not straight.area() > 0 or not straight.convertToMultiType():
        return []
    return [
        [np.array([(point.x(), point.y()) for point in ring]) for ring in polygon]
        for polygon in straight.asMultiPolygon()
    ]


def _overlaps(points: Array, box: Box) -> bool:
    if not np.isfinite(points).all():
        return False
    around = Box.around(points)
    return bool(np.all(np.maximum(around[:2], box[:2]) < np.minimum(around[2:], box[2:])))
