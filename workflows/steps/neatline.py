"""The mask polygon that a warped raster is clipped to."""

from __future__ import annotations

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array, Box
from ...geodata.coordinates.crs import reproject, unwrap
from ...geodata.rasters import Raster
from ...geodata.registration import Registration
from ...geodata.vectors.shapes import polygons_of
from ...geodata.warp.frame import find_frame
from ...geodata.warp.neatline import Neatline
from ..run import Run

_SPACES = {"map": "on the map", "source": "on the source image"}


def read_neatline(run: Run, registration: Registration, image: Raster) -> Neatline | None:
    layer, source = run.layer("neatline"), image.grid
    if layer is None:
        return _own_frame(run, registration, image) if run.value("clip_to_frame") else None
    polygons = [part for each in layer.features() for part in polygons_of(each)]
    if not polygons:
        raise OptionError("The neatline layer holds no polygon. Draw one, or leave NEATLINE empty.")
    crs, output_crs = layer.crs, registration.job.target_crs
    outline = registration.forward(source.pixel_box.outline(16))
    placed = Box.around(outline)

    def from_map(points: Array) -> Array:
        moved = reproject(points, crs, output_crs) if crs and output_crs else points
        return unwrap(moved, output_crs, float(placed.centre[0]))

    def drawn_pixels(points: Array) -> Array:
        return source.to_pixels(
            reproject(points, crs, source.crs) if crs and source.crs else points
        )

    space = run.value("neatline_drawn")
    if space == "find":
        vertices = np.vstack([polygon[0] for polygon in polygons])
        on_map = _overlaps(from_map(vertices), placed)
        on_source = not on_map and _overlaps(drawn_pixels(vertices), source.pixel_box)
        space = "source" if on_source else "map"
        run.say(f"The neatline is taken as drawn {_SPACES[space]}.")
    if space == "map":
        return Neatline.through(polygons, from_map)
    return Neatline.through(polygons, lambda points: registration.forward(drawn_pixels(points)))


def _own_frame(run: Run, registration: Registration, image: Raster) -> Neatline | None:
    ring = find_frame(image, run.progress.quiet())
    if ring is None:
        run.warn(f"'{image.name}' has no plain frame, so it is not clipped. Give a NEATLINE.")
        return None
    run.say("The neatline is the frame that was found in the image.")
    return Neatline.through([[np.vstack([ring, ring[:1]])]], registration.forward)


def _overlaps(points: Array, box: Box) -> bool:
    if not np.isfinite(points).all():
        return False
    around = Box.around(points)
    return bool(np.all(np.maximum(around[:2], box[:2]) < np.minimum(around[2:], box[2:])))
