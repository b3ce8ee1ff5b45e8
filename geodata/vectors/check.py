"""Whether a written vector file reads back as it was meant."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal, ogr

from ...core.errors import ElasticError, FileError
from ...core.geometry import Array, Box
from ..coordinates.crs import (
    crs_name,
    is_geographic,
    reproject,
    same_crs,
    spatial_reference,
    wkt_of,
)
from ..files.gdal_errors import gdal_errors, gdal_quiet

_ROUNDING = 0.1  # Metres or feet. MapInfo and GeoJSON round to a few centimetres.
_ROUNDING_DEGREES = 2e-6
_DATUM_SLACK = 30  # Times the rounding: formats have their own versions of a datum's shift.
_REMEDY = "Use .gpkg."


class Written(NamedTuple):
    """`shapes` of the `features` have a geometry, and `bounds` lies around those, in `crs`."""

    features: int
    shapes: int
    bounds: Box | None
    crs: str


def check_vector_file(path: str, table: str, written: Written) -> list[str]:
    """Refuse a file that has lost features or their place. Returns warnings of lesser losses."""
    if not written.features:
        return []
    name = Path(path).name
    with gdal_errors(f"'{name}' cannot be read back", _REMEDY):
        source = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        layers = [source.GetLayer(index) for index in range(source.GetLayerCount())]
        layers = [source.GetLayerByName(table)] if table else layers
        layers = [layer for layer in layers if layer.GetFeatureCount()]
        count = sum(layer.GetFeatureCount() for layer in layers)
    if count < (written.shapes or written.features):
        raise FileError(f"'{name}' holds only {count} of {written.features} features. {_REMEDY}")
    losses = ["leaves out the features without a geometry"] if count < written.features else []
    if written.bounds is not None:
        losses += _check_place(name, layers, written.bounds, written.crs)
    return [f"The format of '{name}' {loss}." for loss in losses]


def _check_place(name: str, layers: list[ogr.Layer], bounds: Box, crs: str) -> list[str]:
    layers = [layer for layer in layers if layer.GetGeomType() != ogr.wkbNone]
    if not layers:
        return ["holds the fields, but no geometry. For that, use .gpkg"]
    found_crs = wkt_of(layers[0].GetSpatialRef())
    rounding = _ROUNDING_DEGREES if is_geographic(crs) else _ROUNDING

    def fills_bounds(extents: list[Array], slack: float) -> bool:
        corners = np.array(extents).reshape(-1, 2, 2).transpose(0, 2, 1).reshape(-1, 2)
        return bool(len(corners) and np.abs(np.subtract(Box.around(corners), bounds)).max() < slack)

    with gdal_quiet():
        extents = [layer.GetExtent(can_return_null=True) for layer in layers]
        if fills_bounds([each for each in extents if each], rounding):
            if not crs or _agree(crs, found_crs, bounds, _DATUM_SLACK * rounding):
                return []
            if is_geographic(found_crs) and not is_geographic(crs):
                raise FileError(f"The format of '{name}' cannot hold {crs_name(crs)}. {_REMEDY}")
            return [f"does not keep the CRS. Set it on the layer: {crs_name(crs)}"]
        if fills_bounds(_extents_in(layers, crs, found_crs), _DATUM_SLACK * rounding):
            return []
    raise FileError(f"The format of '{name}' does not keep the features in their place. {_REMEDY}")


def _agree(crs: str, found: str, bounds: Box, slack: float) -> bool:
    if not found or same_crs(crs, found):
        return bool(found)
    corners = bounds.outline()
    try:
        return bool(np.abs(reproject(corners, found, crs) - corners).max() < slack)
    except ElasticError:
        return False


def _extents_in(layers: list[ogr.Layer], crs: str, found: str) -> list[Array]:
    """Of each feature, for a format such as KML that is always in longitude and latitude."""
    reference, extents = spatial_reference(crs) if crs and found else None, []
    for layer in layers:
        layer.ResetReading()
        for feature in layer:
            shape = feature.GetGeometryRef()
            if shape is None or shape.IsEmpty():
                continue
            try:
                if reference is not None:
                    shape.TransformTo(reference)
            except RuntimeError:
                return []
            extents.append(np.array(shape.GetEnvelope()))
    return extents
