"""Geolocation from rasters of x and y: an IGM or LOC file, or GDAL's geolocation arrays."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.errors import FileError, OptionError
from ...core.geolocation import Geolocation, Lattice
from ...core.geolocation.gaps import bridged, is_fill, is_wild
from ...core.geolocation.thinning import thinned_indices, with_least_nodes
from ...core.geometry import Array, determinants, is_finite
from ...core.geometry.terrain import Terrain
from ...core.progress import Progress
from ...core.support.text import rounded
from ...core.warp.windows import Window
from ..coordinates.crs import as_wkt, is_geographic, unwrap, world_width
from ..rasters import Raster
from ..rasters.bands import holds_data
from ..rasters.pixel_reader import PixelReader, Pixels
from .geometry import OwnGeometry

_KEPT_WHOLE = 300_000  # Nodes. Fewer are not worth thinning.
_MOST_NODES = 4_000_000  # 64 MB, which a saved transform has to hold.
_SAMPLED_ROWS = 256  # To find how many columns are needed.
_BLOCK = 1_000_000  # Positions read at once.
_NOTICEABLE = 0.1  # In pixels: an error of thinning that is worth a warning.
_THINNEST = 1e-4  # Width over length of a pixel on the ground. Less is a line, and rounding.
_LEAST_KNOWN = 0.05  # Share of the positions. Fewer cannot stand for the image.
# Error assumed without points, as a share of the swath: about a degree at the usual field of view.
_USUAL_ERROR = 0.03
_NORTHING, _EASTING = r"\b(lat|north|y\b)", r"\b(lon|east|x\b)"

Rows = Callable[[int, int], Array]
"""From the first row and a count to their (count, columns, bands) values."""


@dataclass(frozen=True, eq=False)
class Arrays(OwnGeometry):
    """`loss` is the error, in pixels, that thinning the positions has caused."""

    loss: float = 0.0

    def in_plane(
        self, crs: str, near: float, terrain: Terrain | None, heights: Array
    ) -> tuple[Geolocation, list[str]]:
        places, warnings = self.moved(self.places, crs, near), []
        gaps = ~is_finite(places.values)
        if gaps.any():
            places = bridged(places, gaps)
            warnings.append(
                f"There are gaps in {self.origin}: {100 * gaps.mean():.2g} % of the positions are "
                "missing. They were filled in from those around them, and σ is larger there."
            )
        slopes = places.steady_slopes(places.coarse(_SAMPLED_ROWS).nodes())
        has_area = np.abs(determinants(slopes)) > _THINNEST * np.sum(slopes**2, axis=(1, 2))
        if not (is_finite(places.values).all() and has_area.mean() > 0.5):
            raise FileError(
                f"The positions in {self.origin} cover no area. Give a raster whose first two "
                "bands are the map x and y of each pixel."
            )
        if self.loss > _NOTICEABLE:
            warnings.append(
                f"There are too many positions in {self.origin} to keep them all, which moves "
                f"pixels by up to {rounded(self.loss)} of their size. Register the image in parts."
            )
        swath = float(np.min(np.median(np.linalg.norm(slopes, axis=1), axis=0) * self.size))
        places, gaps = with_least_nodes(places, gaps)
        more = {"error": _USUAL_ERROR * swath, "gaps": gaps if gaps.any() else None}
        return Geolocation.of(self.origin, places, self.size, **more), warnings


def read_raster(raster: Raster, crs: str, progress: Progress) -> Arrays:
    """A raster whose first two bands are the x and y of each pixel's centre."""
    dataset = raster.open()
    if dataset.RasterCount < 2:
        raise FileError(
            f"The geolocation '{raster.name}' has one band. Give a raster with two: the map x and "
            "y of each pixel."
        )
    names = [dataset.GetRasterBand(n).GetDescription().lower().replace("_", " ") for n in (1, 2)]
    is_swapped = re.search(_NORTHING, names[0]) and re.search(_EASTING, names[1])
    rows = _reader(raster, [2, 1] if is_swapped else [1, 2])
    size = dataset.RasterXSize, dataset.RasterYSize
    nodes = Lattice.blank(*(np.arange(count) + 0.5 for count in size))
    return _read(f"the geolocation '{raster.name}'", rows, nodes, size, crs, True, progress)


def read_embedded(image: Raster, crs: str, is_given: bool, progress: Progress) -> Arrays:
    """GDAL's geolocation arrays (RFC 4), which the image's metadata names.

    Without a `crs`, they are in the one that they state, or else longitude and latitude.
    """
    stated, origin = image.open().GetMetadata("GEOLOCATION"), f"the geolocation of '{image.name}'"
    try:
        rasters = [_named_raster(image, stated.get(f"{axis}_DATASET")) for axis in "XY"]
        x, y = (_reader(raster, [int(stated[f"{a}_BAND"])]) for raster, a in zip(rasters, "XY"))
        steps, offsets = (
            [float(stated[f"{axis}_{name}"]) for axis in ("PIXEL", "LINE")]
            for name in ("STEP", "OFFSET")
        )
    except (KeyError, ValueError) as error:
        raise FileError(
            f"The metadata of {origin} lacks a number: {error}. Give the positions as GEOLOCATION."
        ) from None
    shapes = [(raster.grid.width, raster.grid.height) for raster in rasters]
    is_regular = shapes[0][1] == shapes[1][1] == 1  # One x for each column, and one y for each row.
    if not (is_regular or shapes[0] == shapes[1]) or not all(0 < step < np.inf for step in steps):
        raise FileError(
            f"In {origin}, the arrays differ in size or a step is not positive. Give the positions "
            "as GEOLOCATION."
        )
    order = -1 if stated.get("SWAP_XY", "").upper() in ("YES", "TRUE", "ON", "1") else 1

    def rows(first: int, count: int) -> Array:
        both = [x(0, 1), y(0, 1)[0, first : first + count, None]] if is_regular else []
        both = both or [x(first, count), y(first, count)]
        return np.concatenate(np.broadcast_arrays(*both[::order]), axis=-1)

    inset = 0.5 * (stated.get("GEOREFERENCING_CONVENTION", "").upper() == "PIXEL_CENTER")
    counts = (shapes[0][0], shapes[1][0]) if is_regular else shapes[0]
    sides = ((np.arange(n) + inset) * step + at for n, step, at in zip(counts, steps, offsets))
    size, crs = (image.grid.width, image.grid.height), crs or as_wkt(stated.get("SRS") or "WGS84")
    return _read(origin, rows, Lattice.blank(*sides), size, crs, is_given, progress)


def _named_raster(image: Raster, name: str | None) -> Raster:
    if not name:
        return image
    beside = os.path.join(os.path.dirname(image.path), name)
    return Raster(beside if os.path.isfile(beside) else name)


def _reader(raster: Raster, numbers: list[int]) -> Rows:
    """Of the bands with these numbers, scaled, and with NaN for nodata."""
    reader = PixelReader(Pixels(f"'{raster.name}'", raster.open, raster.nodata), numbers)
    scale, offset = np.array([(band.scale, band.offset) for band in reader.content.bands]).T

    def rows(first: int, count: int) -> Array:
        stored = reader.values(Window(0, first, reader.window.width, count))
        known = holds_data(stored, reader.content)
        values = stored.real.astype(float)
        if known is not None:
            values = np.where(known, values, np.nan)
        return np.moveaxis(values, 0, -1) * scale + offset

    return rows


def _read(
    origin: str,
    rows: Rows,
    nodes: Lattice,
    size: tuple[int, int],
    crs: str,
    is_given: bool,
    progress: Progress,
) -> Arrays:
    """With no more columns and rows than it takes to follow the positions."""
    width, height = len(nodes.cols), len(nodes.rows)
    if min(width, height) < 2:
        raise FileError(f"There are {width} × {height} positions in {origin}. It needs 2 × 2.")
    is_large, columns, loss = width * height > _KEPT_WHOLE, np.arange(width), 0.0
    if is_large:
        sampled = np.unique(np.linspace(0, height - 1, _SAMPLED_ROWS).astype(int)).tolist()
        sample = _cleaned(np.vstack([rows(row, 1) for row in sampled]), crs)
        columns, loss = thinned_indices(sample.transpose(1, 0, 2), _MOST_NODES // height)
    blocks, step = [], max(_BLOCK // width, 1)
    for first in range(0, height, step):
        progress.step(first / height)
        blocks.append(rows(first, min(step, height - first))[:, columns])
    places = _cleaned(np.vstack(blocks), crs)
    if is_finite(places).mean() < _LEAST_KNOWN:
        degrees = " They must be longitude and latitude, in that order." * is_geographic(crs)
        raise OptionError(
            f"Hardly any of the values in {origin} are positions.{degrees} Check the file, its "
            "nodata value and its CRS (GEOLOCATION_CRS)."
        )
    lines = thinned_indices(places, height)[0] if is_large else np.arange(height)
    lattice = Lattice(nodes.cols[columns], nodes.rows[lines], places[lines])
    return Arrays(origin, size, crs, lattice, is_given, loss)


def _cleaned(places: Array, crs: str) -> Array:
    """NaN for whatever is no position, and no jump at 180°."""
    places[is_fill(places)] = np.nan
    if is_geographic(crs):
        turn = world_width(crs) or np.inf
        places[~(np.abs(places) <= [2 * turn, turn / 4]).all(axis=-1)] = np.nan
    places = unwrap(places.reshape(-1, 2), crs).reshape(places.shape)
    places[is_wild(places)] = np.nan
    return places
