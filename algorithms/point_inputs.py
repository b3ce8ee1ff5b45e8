"""The parameters through which control points come in."""

from __future__ import annotations

import re
from dataclasses import replace

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
)

from ..core.errors import FileError, OptionError, PointsError
from ..geodata.gcp_formats import (
    READ_FILTER,
    has_points,
    points_file_beside,
    points_of_raster,
    read_points,
)
from ..geodata.gcp_formats.image_targets import onto_reference
from ..geodata.gcp_formats.request import TITLES, ReadOptions, parameter_name
from ..geodata.points import ControlPoints
from ..geodata.rasters import Raster
from .base import Algorithm
from .point_layer import read_point_layer
from .reading_options import read_reading_options
from .run import Run

GCPS = "GCPS"
GCP_FILE = "GCP_FILE"
GCP_CRS = "GCP_CRS"
_TARGET_IMAGES = ("REFERENCE", "GRID")
_NAMES = "|".join([GCPS, GCP_FILE, GCP_CRS, *map(parameter_name, TITLES)])


def add_point_parameters(
    algorithm: Algorithm, suffix: str = "", label: str = "Control points"
) -> None:
    """`suffix` ends the parameters' names, and `label` starts their titles."""
    algorithm.add(
        QgsProcessingParameterFeatureSource(
            GCPS + suffix,
            f"{label}: layer",
            [QgsProcessing.SourceType.TypeVectorPoint],
            optional=True,
        ),
        "A point layer whose geometry is the target, and whose fields col and row give the place "
        "on the source, in pixels from its top left corner. Optional fields are id, role (control, "
        "check, pin or off), src_sigma, tgt_sigma and z.",
    )
    algorithm.add(
        QgsProcessingParameterFile(
            GCP_FILE + suffix, f"{label}: file", optional=True, fileFilter=READ_FILTER
        ),
        "A file from QGIS, ArcGIS, ENVI, GRASS, MapInfo, OziExplorer, GDAL, Allmaps, Mapwarper or "
        "MapAnalyst, or a CSV or spreadsheet. With neither a layer nor a file, the raster's own "
        "GCPs are used, or else the .points file of its name beside it.",
    )
    algorithm.add(
        QgsProcessingParameterCrs(
            GCP_CRS + suffix, f"{label}: CRS, if they have none", optional=True
        ),
        "The CRS that the points' map coordinates are in, such as EPSG:4326 for longitude and "
        "latitude. A CRS that the file or layer itself names takes precedence, unless the points "
        f"cannot be in it. To replace that one, give the advanced GCP_CRS_OVERRIDE{suffix}.",
    )


def read_control_points(
    run: Run,
    raster: Raster | None,
    suffix: str = "",
    required: bool = True,
) -> ControlPoints:
    """From the layer, the file, or the raster. Empty if there are none and none are `required`.

    The notes are logged here. The warnings are left to the caller, since a `Job` repeats them.
    """
    try:
        points = _read(run, raster, suffix, required, read_reading_options(run, suffix))
    except (FileError, OptionError, PointsError) as error:
        raise type(error)(with_suffix(str(error), suffix)) from None
    run.say(*points.notes)
    return replace(points, warnings=tuple(with_suffix(each, suffix) for each in points.warnings))


def with_suffix(message: str, suffix: str) -> str:
    """A message that names the parameters of one of an algorithm's several sets of points."""
    return re.sub(rf"\b({_NAMES})\b", rf"\g<1>{suffix}", message)


def _read(
    run: Run, raster: Raster | None, suffix: str, required: bool, options: ReadOptions
) -> ControlPoints:
    reference = next((each.grid for each in map(run.raster_on_map, _TARGET_IMAGES) if each), None)
    options = replace(options, raw_target=reference is not None and not reference.crs)
    how = run.crs(GCP_CRS + suffix), options, run.progress.quiet()
    layer, path = run.features(GCPS + suffix), run.input_file(GCP_FILE + suffix)
    if layer is not None:
        points = read_point_layer(layer, raster, *how)
        if path:
            points = points.warned(f"{GCPS}{suffix} was used, and not {GCP_FILE}{suffix}.")
    elif path:
        points = read_points(path, raster, *how)
    elif raster and (required or has_points(raster)):
        run.staging.protect(filter(None, [points_file_beside(raster)]))
        points = points_of_raster(raster, *how)
    elif required:
        raise PointsError(
            f"There are no control points. Give a point layer ({GCPS}{suffix}), a file "
            f"({GCP_FILE}{suffix}), or a raster that has its own."
        )
    else:
        return ControlPoints()
    if points.targets_are_pixels and reference is not None:
        points = onto_reference(points, reference)
    return points
