"""Control points from a layer, a file or the raster itself, and into a layer."""

from __future__ import annotations

import re
from dataclasses import replace

from ...core.errors import FileError, OptionError, PointsError
from ...geodata.gcp_formats import (
    ReadOptions,
    has_points,
    points_file_beside,
    points_of_raster,
    read_points,
)
from ...geodata.gcp_formats.meaning.image_targets import onto_reference
from ...geodata.gcp_formats.point_layer import Columns, layer_of_points, points_of_layer
from ...geodata.points import ControlPoints
from ...geodata.rasters import Raster
from ..keywords.shared import Points
from ..run import Run

_TARGET_IMAGES = ("reference", "grid")
_NAMES = "|".join(Points.__annotations__).upper()
_DECIMAL_MARKS = {"point": ".", "comma": ","}


def read_control_points(
    run: Run, raster: Raster | None, date: str = "", required: bool = True
) -> ControlPoints:
    """Empty if there are none and none are `required`. `date` ends the keywords' names.

    The notes are logged here. The warnings are left to the caller, since a `Job` repeats them.
    """
    try:
        points = _read(run, raster, date, required)
    except (FileError, OptionError, PointsError) as error:
        raise type(error)(of_date(str(error), date)) from None
    run.say(*points.notes)
    return replace(points, warnings=tuple(of_date(each, date) for each in points.warnings))


def of_date(message: str, date: str) -> str:
    """A message that names the parameters of one of a job's several sets of points."""
    return re.sub(rf"\b({_NAMES})\b", rf"\g<1>{date.upper()}", message)


def write_point_layer(
    run: Run, name: str, points: ControlPoints, more: Columns | None = None
) -> None:
    run.write_layer(name, layer_of_points(points, more, run.output_path(name) or ""))


def _read(run: Run, raster: Raster | None, date: str, required: bool) -> ControlPoints:
    reference = next((each.on_map.grid for each in map(run.raster, _TARGET_IMAGES) if each), None)
    options = _reading_options(run, date, reference is not None and not reference.crs)
    how = run.crs(f"gcp_crs{date}"), options, run.progress.quiet()
    layer, path = run.layer(f"gcps{date}"), run.input_file(f"gcp_file{date}")
    if layer is not None:
        points = points_of_layer(layer, raster, *how)
        if path:
            points = points.warned("GCPS was used, and not GCP_FILE.")
    elif path:
        points = read_points(path, raster, *how)
    elif raster and (required or has_points(raster)):
        run.staging.protect(filter(None, [points_file_beside(raster)]))
        points = points_of_raster(raster, *how)
    elif required:
        raise PointsError(
            "There are no control points. Give a point layer (GCPS), a file (GCP_FILE), or a "
            "raster that has its own."
        )
    else:
        return ControlPoints()
    if points.targets_are_pixels and reference is not None:
        points = onto_reference(points, reference)
    return points


def _reading_options(run: Run, date: str, raw_target: bool) -> ReadOptions:
    return ReadOptions(
        format=run.choice(f"gcp_format{date}"),
        source=run.choice(f"gcp_source{date}"),
        columns=run.value(f"gcp_columns{date}"),
        part=str(run.value(f"gcp_part{date}") or "") or None,
        encoding=run.value(f"gcp_encoding{date}"),
        decimal=_DECIMAL_MARKS.get(run.value(f"gcp_decimal{date}")),
        dpi=run.value(f"gcp_dpi{date}"),
        raw_target=raw_target,
        crs_override=run.crs(f"gcp_crs_override{date}"),
        swap_axes=bool(run.value(f"gcp_swap_axes{date}")),
    )
