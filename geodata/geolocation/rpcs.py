"""Geolocation from a satellite's rational polynomial coefficients, which GDAL evaluates."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ...core.camera.visibility import clearance
from ...core.errors import FileError
from ...core.geolocation import Geolocation, Lattice
from ...core.geolocation.sight import Sight
from ...core.geometry import Array, Box, is_finite, rms
from ...core.geometry.terrain import Terrain
from ...core.interpolation.polynomials import PolynomialMapping
from ..coordinates.crs import as_wkt, ground_scale, unwrap
from ..files.gdal_errors import gdal_errors
from ..rasters import Raster
from .geometry import OwnGeometry

_CRS = "EPSG:4326"
_NODES = 129  # On a side. A scene that bends by 100 pixels is then followed to 0.01 of one.
_RAY_NODES = 17  # The same for the lines of sight, which hardly turn.
_RAY_DEGREE = 2  # Of the polynomial that carries them to a lattice on the map.
_RAY_MARGIN = 0.25  # Of the scene's size, around it, so that a corrected scene is still inside.
_HIGHEST_SENSOR = 1000.0  # Times the size of the scene: its rays are then as good as parallel.
_PRECISION = 1e-5  # In pixels, of GDAL's iteration from the image to the ground.
_LEAST_RELIEF = 50.0  # Metres above and below the datum at which the rays are taken.
_USUAL_ERROR = 10.0  # In pixels, where the RPCs state none.
_RELIEF_SHARE = 0.25  # RMS of the ground's heights, as a share of the RPCs' HEIGHT_SCALE.
_WORTH_A_DEM = 1.0  # In pixels: the relief displacement from which a warning asks for one.


@dataclass(frozen=True, eq=False)
class Rpcs(OwnGeometry):
    """`places` are at the scene's typical `height`. `stated` are the RPCs' own entries."""

    uses_terrain = True

    image: Raster
    height: float
    stated: dict[str, str]

    def in_plane(
        self, crs: str, near: float, terrain: Terrain | None, heights: Array
    ) -> tuple[Geolocation, list[str]]:
        def at(height: float, nodes: int = _RAY_NODES) -> Lattice:
            return self.moved(_places(self.image, height, nodes), crs, near)

        rough = self.moved(self.places, crs, near).values.reshape(-1, 2)
        metres = float(ground_scale(rough.mean(axis=0, keepdims=True), crs)[0])
        known = heights[np.isfinite(heights)] if terrain is None else metres * terrain.at(rough)
        datum = float(known.mean()) if len(known) else self.height
        reach = max(np.abs(known - datum).max(initial=0), _LEAST_RELIEF)
        below, level, above = (at(datum + r).values.reshape(-1, 2) for r in (-reach, 0, reach))
        lean = (above - below) / (2 * reach / metres)
        bend = (above + below - 2 * level) / (2 * (reach / metres) ** 2)
        sight, relief = None, 0.0
        if terrain is None:
            relief = rms(lean) * _RELIEF_SHARE * _number(self.stated, "HEIGHT_SCALE") / metres
        else:
            sight = _sight(terrain, datum / metres, level, lean, bend)
        # They are stated for each axis, and as -1 if unknown.
        bias, scatter = (max(_number(self.stated, name), 0) for name in ("ERR_BIAS", "ERR_RAND"))
        pixel = Box.around(level).size / max(self.size)
        error = math.sqrt(2) * math.hypot(bias, scatter) / metres if bias else _USUAL_ERROR * pixel
        more = {"error": math.hypot(error, relief), "relief": relief, "is_steady": True}
        found = Geolocation.of(self.origin, at(datum, _NODES), self.size, sight=sight, **more)
        if terrain is not None:
            return found, _terrain_warnings(terrain, found)
        moved = 100 * rms(lean) / metres / found.pixel_size
        flat = (
            f"Without a DEM, the ground is taken to be level at {datum:,.0f} m. Each 100 m above "
            f"or below that moves a place by {moved:.2g} pixels. Give a DEM, unless it is flat."
        )
        return found, [flat] if relief > _WORTH_A_DEM * found.pixel_size else []


def read_rpcs(image: Raster, is_given: bool) -> Rpcs:
    stated = image.open().GetMetadata("RPC")
    height = _number(stated, "HEIGHT_DEFAULT" if "HEIGHT_DEFAULT" in stated else "HEIGHT_OFF")
    size, places = (image.grid.width, image.grid.height), _places(image, height, _RAY_NODES)
    origin = f"the RPCs of '{image.name}'"
    return Rpcs(origin, size, as_wkt(_CRS), places, is_given, image, height, stated)


def _places(image: Raster, height: float, count: int) -> Lattice:
    """Longitudes and latitudes at one height, on a lattice of `count` nodes a side."""
    nodes = Lattice.blank(*(np.linspace(0, side, count) for side in image.grid.pixel_box[2:]))
    problem, remedy = f"Cannot use the RPCs of '{image.name}'", "Turn on IGNORE_GEOLOCATION."
    options = ["SRC_METHOD=RPC", f"RPC_PIXEL_ERROR_THRESHOLD={_PRECISION}", "RPC_MAX_ITERATIONS=50"]
    with gdal_errors(problem, remedy):
        dataset = image.open()
        transformer = gdal.Transformer(dataset, None, [*options, f"RPC_HEIGHT={float(height)}"])
        if transformer is None:
            raise FileError(f"{problem}. {remedy}")
        found, succeeded = transformer.TransformPoints(0, nodes.nodes().tolist())
    places = np.array(found)[:, :2]
    if not (all(succeeded) and is_finite(places).all() and np.ptp(places, axis=0).all()):
        raise FileError(f"{problem}: they give part of the image no place. {remedy}")
    return nodes.holding(unwrap(places, as_wkt(_CRS)))


def _sight(terrain: Terrain, datum: float, level: Array, lean: Array, bend: Array) -> Sight:
    box = Box.around(level).grown(_RAY_MARGIN * Box.around(level).size)
    nodes = box.lattice(2 * _RAY_NODES, 2 * _RAY_NODES)
    fits = [PolynomialMapping.fit(level, each, _RAY_DEGREE) for each in (lean, bend)]
    rays = np.hstack([fit(nodes.reshape(-1, 2)) for fit in fits])
    # For the viewshed, the sensor is where the rays come closest together.
    offsets = level - level.mean(axis=0)
    closing = -np.sum(offsets * lean) / np.sum(offsets**2)
    height = 1 / max(closing, 1 / (_HIGHEST_SENSOR * box.size))
    sensor = np.append(np.mean(level + height * lean, axis=0), datum + height)
    hidden = clearance(terrain, sensor)
    return Sight(terrain, datum, tuple(box), rays.reshape(*nodes.shape[:2], 4), hidden)


def _number(stated: dict[str, str], name: str) -> float:
    """0 if it is missing. A unit may follow it, as in '+0703.000 meters'."""
    try:
        value = float(stated[name].split()[0])
    except (LookupError, ValueError):
        return 0.0
    return value if math.isfinite(value) else 0.0


def _terrain_warnings(terrain: Terrain, geolocation: Geolocation) -> list[str]:
    places = geolocation.land(geolocation.lattice.values.reshape(-1, 2))
    outside, void = (100 * float(mask.mean()) for mask in terrain.gaps(places))
    beyond = (
        f"The DEM does not cover {outside:.2g} % of the image. The heights at its edge are "
        "continued there, so relief is not corrected. Give a DEM that covers it all."
    )
    voids = (
        f"The DEM has voids (nodata) under {void:.2g} % of the image. They were filled from the "
        "heights around them."
    )
    return [text for text, share in ((beyond, outside), (voids, void)) if share]
