"""A document as the parameters of `warp_<model>`."""

from __future__ import annotations

from typing import Any

import numpy as np
from osgeo import ogr

from ...algorithms.bridge.conversions import wkt_to_crs
from ...core.geometry.scanner import SCAN_AXES, SENSORS
from ...core.models.base import Model
from ...geodata.gcp_formats.meaning.source_coordinates import AS_WRITTEN, READINGS
from ...geodata.vectors.layers import Feature, Layer, as_wkb
from ..state.document import COG, JPEG_COG, Document
from .algorithm_task import memory_layer, point_layer, raster_value
from .fitting import fit_crs_of
from .own_geometry import is_geolocated

# The dock's points are pixels of this image, as their markers show. Nothing is to guess.
AS_PICKED = {"GCP_SOURCE": 1 + list(READINGS).index(AS_WRITTEN)}
_ON_THE_SOURCE = 2  # Among the choices of NEATLINE_DRAWN.


def warp_parameters(document: Document, model: Model) -> dict[str, Any]:
    """All but the rasters, the layers and the outputs."""
    settings, output, fit_crs = document.fit, document.output, fit_crs_of(document)
    parameters = {
        **AS_PICKED,
        "TARGET_CRS": wkt_to_crs(settings.target_crs) if settings.target_crs else None,
        "FIT_CRS": wkt_to_crs(fit_crs) if fit_crs else None,
        "RESAMPLING": output.resampling,
        "PIXEL_SIZE": output.pixel_size,
        "CLOUD_OPTIMIZED": output.format in (COG, JPEG_COG),
        "CREATION_OPTIONS": "COMPRESS=JPEG|QUALITY=90" if output.format == JPEG_COG else None,
        "NEATLINE_DRAWN": _ON_THE_SOURCE if document.neatline else None,
        "FIELD_OF_VIEW": settings.field_of_view,
        "SENSOR": SENSORS.index(settings.sensor),
        "SCAN_AXIS": SCAN_AXES.index(settings.scan_axis),
        "GEOLOCATION_CRS": wkt_to_crs(settings.geolocation_crs)
        if settings.geolocation_crs
        else None,
        "IGNORE_GEOLOCATION": settings.ignore_geolocation or None,
    }
    for option in model.options():
        value = getattr(model, option.name)
        if option.kind == "text":  # As it was typed, not as the model has parsed it.
            value = settings.options.get(model.name, {}).get(option.name)
        elif option.kind == "choice" and value is not None:
            value = option.choices.index(value)
        if option.kind != "terrain":
            parameters[option.name.upper()] = value
    return {name: value for name, value in parameters.items() if value is not None}


def raster_sources(document: Document, model: Model) -> dict[str, str]:
    """By parameter."""
    dem = document.fit.dem
    if dem and not (model.uses_terrain() or is_geolocated(document)):
        dem = ""  # The algorithm would warn that it is not used.
    sources = {"INPUT": document.image, "GRID": document.fit.reference, "DEM": dem}
    sources["GEOLOCATION"] = document.fit.geolocation
    return {name: source for name, source in sources.items() if source}


def input_layers(document: Document, model: Model) -> dict[str, Any]:
    """The rasters, the points and the neatline, by parameter. For a worker thread."""
    sources = raster_sources(document, model)
    layers = {name: raster_value(document, source) for name, source in sources.items()}
    if document.neatline:
        layers["NEATLINE"] = memory_layer(neatline_layer(document))
    return {**layers, "GCPS": point_layer(document.points)}


def neatline_layer(document: Document) -> Layer:
    """Over the image as QGIS draws it, where NEATLINE expects it."""
    ring = document.raster().grid.to_map(np.array([*document.neatline, document.neatline[0]]))
    vertices = ",".join(f"{x!r} {y!r}" for x, y in ring.tolist())
    shape = as_wkb(ogr.CreateGeometryFromWkt(f"POLYGON(({vertices}))"))
    return Layer({}, ogr.wkbPolygon, "", lambda: [Feature([], shape)])
