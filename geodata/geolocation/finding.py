"""Which geometry an image has."""

from __future__ import annotations

from osgeo import gdal

from ...core.errors import OptionError
from ...core.geometry import Box, is_finite
from ...core.progress import SILENT, Progress
from ..coordinates.crs import crs_name, is_geographic, wkt_of
from ..rasters import Raster
from .arrays import read_embedded, read_raster
from .geometry import OwnGeometry
from .rpcs import read_rpcs

_DEGREES = Box(-360, -90, 360, 90)
# In the units of a projection. Positions that are closer, and fit the globe, are degrees.
_SMALLEST_PIXEL = 0.02


def has_own_geometry(image: Raster) -> bool:
    """A georeferenced image has been resampled or placed, so RPCs that it kept may be stale."""
    return not image.grid.georeferenced and _has_metadata(image)


def read_geometry(
    image: Raster | None,
    given: Raster | None = None,
    crs: str = "",
    usual_crs: str = "",
    progress: Progress = SILENT,
) -> OwnGeometry | None:
    """That of the raster `given`, or else the image's own, if it has any.

    `crs` replaces the CRS that positions state, and `usual_crs` serves where they state none.
    """
    holder = given or (image if image and has_own_geometry(image) else None)
    if holder is None:
        return None
    is_given, dataset = given is not None, holder.open()
    # A file of positions may carry the image's metadata too.
    has_floats = "Float" in gdal.GetDataTypeName(dataset.GetRasterBand(1).DataType)
    is_image = not has_floats or (image is not None and holder.path == image.path)
    if not (is_image and _has_metadata(holder)):
        crs = crs or wkt_of(dataset.GetSpatialRef()) or usual_crs
        geometry: OwnGeometry = read_raster(holder, crs, progress)
    elif dataset.GetMetadata("RPC"):
        geometry = read_rpcs(holder, is_given)
    else:
        geometry = read_embedded(holder, crs, is_given, progress)
    width, height = geometry.size
    if image is not None and (width, height) != (image.grid.width, image.grid.height):
        raise OptionError(
            f"There are {width} × {height} positions in {geometry.origin}, but the image has "
            f"{image.grid.width} × {image.grid.height} pixels. Give the geolocation of this image, "
            "with one position for each pixel."
        )
    _check_units(geometry)
    return geometry


def _has_metadata(raster: Raster) -> bool:
    dataset = raster.open()
    return bool(dataset.GetMetadata("RPC") or dataset.GetMetadata("GEOLOCATION"))


def _check_units(geometry: OwnGeometry) -> None:
    if not geometry.crs or is_geographic(geometry.crs):
        return
    places = geometry.places.values[is_finite(geometry.places.values)]
    is_tiny = Box.around(places).size < _SMALLEST_PIXEL * max(geometry.size)
    if is_tiny and _DEGREES.contains(places).all():
        raise OptionError(
            f"The positions in {geometry.origin} look like longitude and latitude, but were taken "
            f"to be in {crs_name(geometry.crs)}. Give their CRS as GEOLOCATION_CRS, such as "
            "EPSG:4326."
        )
