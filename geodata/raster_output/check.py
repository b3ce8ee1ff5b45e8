"""Whether a written raster reads back as it was meant. Use it inside `gdal_errors`.

Many of GDAL's drivers round, clip, drop or invent what their format cannot hold, without a word.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ...core.errors import ElasticError
from ...core.geometry import Array, is_finite, lengths
from ...core.progress import Progress
from ..coordinates.crs import as_wkt, crs_name, reproject, same_crs, spatial_reference, wkt_of
from ..coordinates.grid import Grid
from ..rasters.bands import Content, read_content
from .border_value import look_up, palette_of

_PLACE_TOLERANCE = 0.05  # Pixels. Some headers round their coordinates.
_LOSSY_BIAS = 0.1  # Of the largest value. Compression moves the mean far less, and clipping more.
_FEWEST_FOR_BIAS = 500  # Values. The mean of fewer shows the noise of compression.
_ROUNDING = 1e-6  # Relative. Text formats print about seven digits.
_PATCH_BYTES = 4 * 2**20


class Mismatch(Exception):
    """Its text completes "The format …"."""


class Patch(NamedTuple):
    """(bands, rows, cols) `values` at a place, and (rows, cols) where they are not masked."""

    col: int
    row: int
    values: Array
    shown: Array


def is_placed_as(found: Grid, grid: Grid) -> bool:
    corners = grid.pixel_box.outline()
    return bool(lengths(grid.to_pixels(found.to_map(corners)) - corners).max() < _PLACE_TOLERANCE)


def has_crs_of(found: Grid, grid: Grid) -> bool:
    """Formats rename a CRS and its parts. What counts is where it puts the raster on the Earth."""
    if not grid.crs or same_crs(found.crs, grid.crs):
        return True
    if not found.crs:
        return False
    ours, theirs = spatial_reference(grid.crs), spatial_reference(found.crs)
    for reference in ours, theirs:
        reference.StripVertical()
    if same_crs(wkt_of(ours), wkt_of(theirs)):
        return True
    if ours.IsLocal() or theirs.IsLocal():
        return bool(ours.IsLocal() == theirs.IsLocal())
    pixels = grid.pixel_box.lattice(5, 5).reshape(-1, 2)
    on_earth = abs(ours.GetSemiMajor() / 6_378_137 - 1) < 0.01
    common = as_wkt("EPSG:4326") if on_earth else grid.crs
    try:
        meant, read = (
            grid.to_pixels(reproject(reproject(grid.to_map(pixels), crs, common), common, grid.crs))
            for crs in (grid.crs, found.crs)
        )
    except ElasticError:
        return False
    known = is_finite(meant)
    return bool(known.any() and (lengths(read - meant)[known] < _PLACE_TOLERANCE).all())


def check_place(found: Grid, grid: Grid) -> None:
    if (found.width, found.height) != (grid.width, grid.height):
        raise Mismatch("changes the size of the raster")
    if grid.georeferenced and not is_placed_as(found, grid):
        is_turned = grid.geotransform[2] or grid.geotransform[4]
        raise Mismatch(f"cannot hold the place of this {'turned ' if is_turned else ''}grid")
    if not grid.georeferenced and found.geotransform != grid.geotransform:
        raise Mismatch("cannot hold an image without georeferencing")
    if not has_crs_of(found, grid):
        raise Mismatch(f"cannot hold the CRS ({crs_name(grid.crs)})")


def check_regridded(dataset: gdal.Dataset, grid: Grid, content: Content) -> None:
    """For a format that resamples to a grid of its own, which must still cover the raster."""
    found, kept = Grid.of(dataset), read_content(dataset, [1]).dtype
    if not np.can_cast(content.dtype, kept):
        raise Mismatch(f"cannot hold {np.dtype(content.dtype).name} values")
    if not (grid.crs and found.crs):
        raise Mismatch("needs a CRS")
    middle = grid.to_map(np.array([[grid.width / 2, grid.height / 2]]))
    col, row = found.to_pixels(reproject(middle, grid.crs, found.crs))[0]
    if not (0 <= col <= found.width and 0 <= row <= found.height):
        raise Mismatch("cannot hold the place of this grid")


def check_values(
    dataset: gdal.Dataset, content: Content, patches: Iterable[Patch], lossy: bool
) -> list[str]:
    """Compare with what was meant. Returns losses that leave the data right, worded as Mismatch."""
    found = read_content(dataset, range(1, dataset.RasterCount + 1))
    count = len(content.bands) - content.has_alpha
    if len(found.bands) < count:
        raise Mismatch(f"holds only {len(found.bands)} of the {count} bands")
    if np.dtype(content.dtype).kind == "i" and found.dtype.kind == "u":
        raise Mismatch(f"cannot hold the sign of {np.dtype(content.dtype).name} values")
    changed = f"changes these {np.dtype(content.dtype).name} values"
    if found.dtype != content.dtype:
        changed += f", which read back as {found.dtype.name}"
    if (found.dtype.kind == "c") != (np.dtype(content.dtype).kind == "c"):
        raise Mismatch(changed)
    palette, losses = palette_of(content), []
    if content.bands[0].palette and not palette_of(found):
        raise Mismatch("cannot hold a palette, unless it is expanded to RGB (EXPAND_PALETTE)")
    first = dataset.GetRasterBand(1)
    is_masked_grey = len(found.bands) == 1 and first.GetMaskFlags() == gdal.GMF_PER_DATASET
    if is_masked_grey and first.GetColorInterpretation() != gdal.GCI_GrayIndex:
        losses.append("cannot mark a band as grey, so in QGIS choose the style Singleband gray")
    bias, largest, compared = 0.0, 0.0, 0
    for patch in patches:
        read = _read_patch(dataset, patch.col, patch.row, *patch.shown.shape[::-1])
        valid, read_valid = _valid(patch, content, count), _valid(read, found, count)
        if (valid & ~read_valid).any() and not (lossy and found.nodata is not None):
            raise Mismatch("takes some of the values for nodata")
        if (read_valid & ~valid).any():
            if content.nodata is None:
                losses.append("has no transparency, so the border is opaque")
            elif not lossy:
                raise Mismatch(f"cannot hold the nodata value {content.nodata:g}")
        meant, got = patch.values[:count], read.values[:count]
        if palette and palette_of(found) and got.dtype.kind in "iu" and not lossy:
            colours = look_up(palette, meant[0]), look_up(palette_of(found), got[0])
            if (colours[0] != colours[1])[:3, valid[0]].any():
                raise Mismatch("changes the colours of the palette")
        if lossy:
            finite = valid & np.isfinite(meant)
            bias += float(np.sum(np.real(got[finite]), dtype=float))
            bias -= float(np.sum(np.real(meant[finite]), dtype=float))
            largest = max(largest, float(np.abs(meant[finite]).max(initial=0)))
            compared += int(finite.sum())
        elif not _are_equal(meant, got, valid):
            raise Mismatch(changed)
    if compared >= _FEWEST_FOR_BIAS and not abs(bias) / compared <= 1 + _LOSSY_BIAS * largest:
        raise Mismatch(changed)
    pairs = zip(content.bands[:count], found.bands)
    if not all(np.allclose((a.scale, a.offset), (b.scale, b.offset)) for a, b in pairs):
        losses.append("does not keep the bands' scale and offset")
    return list(dict.fromkeys(losses))


def patches_of(path: str, content: Content, progress: Progress) -> Iterator[Patch]:
    """All of a raster, from the top down."""
    dataset = gdal.Open(path)
    width, height = dataset.RasterXSize, dataset.RasterYSize
    rows = max(_PATCH_BYTES // (width * content.pixel_bytes), 1)
    for row in range(0, height, rows):
        progress.step(row / height)
        yield _read_patch(dataset, 0, row, width, min(rows, height - row))


def _read_patch(dataset: gdal.Dataset, col: int, row: int, width: int, height: int) -> Patch:
    values = dataset.ReadAsArray(col, row, width, height).reshape(-1, height, width)
    band = dataset.GetRasterBand(1)
    if band.GetMaskFlags() != gdal.GMF_PER_DATASET:
        return Patch(col, row, values, np.ones((height, width), dtype=bool))
    return Patch(col, row, values, band.GetMaskBand().ReadAsArray(col, row, width, height) > 0)


def _valid(patch: Patch, content: Content, count: int) -> Array:
    """(count, rows, cols)"""
    values = patch.values[:count]
    shown = patch.shown
    if content.has_alpha and len(patch.values) > count:
        shown = shown & (patch.values[-1] > 0)
    valid = np.broadcast_to(shown, values.shape)
    if content.nodata is not None:
        with np.errstate(over="ignore"):
            valid = valid & (values != np.array(content.nodata).astype(values.dtype))
    return valid & ~np.isnan(values) if values.dtype.kind in "fc" else valid


def _are_equal(meant: Array, got: Array, valid: Array) -> bool:
    differs = (meant != got) & valid
    if meant.dtype.kind in "fc":
        return bool(np.allclose(got[differs], meant[differs], rtol=_ROUNDING, atol=0))
    return not differs.any()
