"""The patches of a change mask as polygons."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal, ogr

from ...core.progress import SILENT, Progress
from ..coordinates.grid import Grid
from ..files.gdal_errors import gdal_errors
from ..rasters import open_raster
from .areas import pixel_areas

_BATCH = 2000


class Patch(NamedTuple):
    """`outline` is a polygon as WKB. `area` is in square metres, and NaN without a CRS."""

    number: int
    outline: bytes
    pixels: int
    area: float


def trace_patches(
    mask_path: str, grid: Grid, progress: Progress = SILENT
) -> Generator[Patch, None, None]:
    """Of a scratch raster on `grid` with the number of each patch, and 0 elsewhere."""
    tracing, listing = progress.split(3, 2)
    store = ogr.Open(_trace(mask_path, tracing))
    layer = store.GetLayer(0)
    count, features = layer.GetFeatureCount(), iter(layer)
    for done in range(0, count, _BATCH):
        listing.step(done / count)
        yield from _measured(list(islice(features, _BATCH)), grid)


def _trace(mask_path: str, progress: Progress) -> str:
    """Returns the path of a GeoPackage beside the mask: the patches may not fit in memory."""
    mask, path = open_raster(mask_path), str(Path(mask_path).with_suffix(".gpkg"))
    try:
        with gdal_errors("Cannot trace the changed patches", "Check the free temporary space."):
            store = ogr.GetDriverByName("GPKG").CreateDataSource(path)
            try:
                layer = store.CreateLayer("patches", None, ogr.wkbPolygon, ["SPATIAL_INDEX=NO"])
                layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
                layer.StartTransaction()
                band = mask.GetRasterBand(1)
                gdal.Polygonize(band, band, layer, 0, [], progress.carry_on)
                layer.CommitTransaction()
            finally:
                layer = store = None  # Closes the file, also after a failure.
    finally:
        progress.check()
    return path


def _measured(features: list[ogr.Feature], grid: Grid) -> Iterator[Patch]:
    outlines = [feature.GetGeometryRef() for feature in features]
    centres = (
        np.array([outline.GetEnvelope() for outline in outlines]).reshape(-1, 2, 2).mean(axis=2)
    )
    for feature, outline, pixel_area in zip(
        features, outlines, pixel_areas(grid, centres).tolist()
    ):
        pixels = round(outline.GetArea() / grid.pixel_size**2)
        # GDAL lets a ring touch itself where a hole meets the outside at a corner.
        mended = outline.Buffer(0)
        yield Patch(feature.GetField(0), bytes(mended.ExportToWkb()), pixels, pixels * pixel_area)
