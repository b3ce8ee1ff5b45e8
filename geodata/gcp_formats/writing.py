"""Control points into a file that another tool opens."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from ...core.errors import OptionError, PointsError
from ...core.geometry import is_finite
from ..files.staging import Staging
from ..points import CHECK, CONTROL, OFF, PIN, ControlPoint, ControlPoints, listed
from ..rasters import Raster, RasterLike
from .meaning.crs_text import crs_cells
from .meaning.source_coordinates import as_drawn
from .source_image import SourceImage
from .tables.spreadsheet_text import guarded_point
from .tools.envi import envi_text
from .tools.gdal_gcps import vrt_text
from .tools.iiif import iiif_text


@dataclass(frozen=True)
class WriteOptions:
    """`source` says how QGIS and ArcGIS files hold the source: "as_written" for vector data or
    "negative_rows" for pixels; by default as those tools draw the raster. `address` is that of the
    IIIF image service. `folder` is where the file will stand, if it is written elsewhere first.
    """

    source: str | None = None
    address: str | None = None
    folder: str | None = None


class _Export(NamedTuple):
    points: ControlPoints
    image: SourceImage | None
    options: WriteOptions


class Writer(NamedTuple):
    """`write` gives the text and warnings. The format holds only these `roles` and `fields`."""

    title: str
    endings: tuple[str, ...]
    write: Callable[[_Export], tuple[str, list[str]]]
    roles: tuple[str, ...] = (CONTROL,)
    fields: tuple[str, ...] = ()


def _qgis(export: _Export) -> tuple[str, list[str]]:
    points = export.points
    lines = [f"#CRS: {' '.join(points.crs.splitlines())}"] if points.crs else []
    lines.append("mapX,mapY,sourceX,sourceY,enable,dX,dY,residual")
    source = as_drawn(points.source, export.image, export.options.source)
    for point, (x, y) in zip(points, source.tolist()):
        lines.append(f"{point.x},{point.y},{x},{y},{int(point.role in (CONTROL, PIN))},0,0,0")
    return "\n".join(lines) + "\n", []


def _csv(export: _Export) -> tuple[str, list[str]]:
    text, points = io.StringIO(), export.points
    writer = csv.writer(text)
    writer.writerow([*ControlPoint._fields, "crs"])
    for point, crs in zip(points, crs_cells(points.crs, len(points))):
        writer.writerow([*guarded_point(point), crs])
    # Excel takes a file without the mark for a legacy code page.
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue(), []


def _arcgis(export: _Export) -> tuple[str, list[str]]:
    source = as_drawn(export.points.source, export.image, export.options.source)
    rows = np.hstack([source, export.points.target])
    cells = ([np.format_float_positional(value, trim="0") for value in row] for row in rows)
    return "".join("\t".join(row) + "\r\n" for row in cells), []


def _envi(export: _Export) -> tuple[str, list[str]]:
    return envi_text(export.points, export.image)


def _iiif(export: _Export) -> tuple[str, list[str]]:
    name = quote(Path(export.image.path).stem) if export.image else ""
    address = export.options.address or f"https://example.org/iiif/{name}"
    warning = (
        f"The annotation names its image as {address}. For a viewer to find it, give the address "
        "of its IIIF image service as IIIF_IMAGE."
    )
    text = iiif_text(export.points, export.image, address)
    return text, [] if export.options.address else [warning]


def _vrt(export: _Export) -> tuple[str, list[str]]:
    return vrt_text(export.points, export.image, export.options.folder or "."), []


WRITERS = {
    "qgis": Writer("QGIS .points", (".points",), _qgis, (CONTROL, OFF), ("crs",)),
    "csv": Writer(
        "CSV", (".csv",), _csv, (CONTROL, CHECK, PIN, OFF), (*ControlPoint._fields, "crs")
    ),
    "arcgis": Writer("ArcGIS link file", (".txt",), _arcgis),
    "envi": Writer("ENVI .pts", (".pts",), _envi, fields=("crs", "z")),
    "iiif": Writer(
        "IIIF georeference annotation", (".json", ".jsonld"), _iiif, fields=("crs", "id")
    ),
    "vrt": Writer("VRT with GCPs", (".vrt",), _vrt, fields=("crs", "id", "z")),
}
"""Saved models store their order: only append."""

WRITE_FILTER = ";;".join(f"{writer.title} (*{writer.endings[0]})" for writer in WRITERS.values())
_NO_OPTIONS = WriteOptions()


def write_points(
    points: ControlPoints,
    path: str,
    format: str | None = None,
    raster_path: RasterLike | None = None,
    options: WriteOptions = _NO_OPTIONS,
) -> tuple[str, ...]:
    """Write the file whole or not at all, and return warnings about what its format cannot hold.

    `format` is a key of `WRITERS`; by default, the one that the path's ending names.
    """
    writer = _writer_for(str(path), format)
    kept, warnings = _within_format(points.with_points(map(_plain, points)), writer)
    image = SourceImage(Raster.of(raster_path)) if raster_path else None
    folder = options.folder or os.path.dirname(os.path.realpath(path))
    text, more = writer.write(_Export(kept, image, replace(options, folder=folder)))
    with Staging((image.dataset.GetFileList() or []) if image else []) as staging:
        Path(staging.path(str(path))).write_bytes(text.encode("utf-8", "replace"))
    return (*warnings, *more)


def _writer_for(path: str, format: str | None) -> Writer:
    if format is not None:
        if format not in WRITERS:
            raise OptionError(
                f"The format '{format}' is not known. Use one of: {', '.join(WRITERS)}."
            )
        return WRITERS[format]
    for writer in WRITERS.values():
        if path.lower().endswith(writer.endings):
            return writer
    endings = ", ".join(writer.endings[0] for writer in WRITERS.values())
    raise OptionError(
        f"The ending of '{os.path.basename(path)}' names no point format. Use one of {endings}, "
        "or choose FORMAT."
    )


def _plain(point: ControlPoint) -> ControlPoint:
    """With Python's floats, and None for NaN."""
    numbers: dict[str, Any] = {
        name: float(value) if np.isfinite(value) else None
        for name, value in point._asdict().items()
        if value is not None and not isinstance(value, str)
    }
    return point._replace(**numbers)


def _within_format(points: ControlPoints, writer: Writer) -> tuple[ControlPoints, list[str]]:
    """A point that the fit leaves out must never come back as a control point."""
    for lost in np.flatnonzero(~(is_finite(points.source) & is_finite(points.target)))[:1]:
        raise PointsError(
            f"Point {points.points[lost].id} lacks a coordinate. Complete or remove it."
        )
    fates = {
        PIN: "written as ordinary control points",
        CHECK: "written as switched off" if OFF in writer.roles else "left out",
        OFF: "left out",
    }
    warnings = [
        f"{writer.title} has no role '{role}', so these points were {fate}: {listed(ids)}."
        for role, fate in fates.items()
        if role not in writer.roles and (ids := [p.id for p in points if p.role == role])
    ]
    kept = points.with_points(p for p in points if OFF in writer.roles or p.role in (CONTROL, PIN))
    if not kept:
        raise PointsError(f"There are no points to write as {writer.title}. Add some, or use CSV.")
    lost_fields = [name for name in _filled_fields(kept) if name not in writer.fields]
    if lost_fields:
        warnings.append(
            f"{writer.title} has no place for: {', '.join(lost_fields)}. A CSV keeps everything."
        )
    return kept, warnings


def _filled_fields(points: ControlPoints) -> list[str]:
    """The optional fields that say something. Ids that only count the points do not."""
    filled = {
        "crs": bool(points.crs),
        "id": any(point.id != str(number) for number, point in enumerate(points, 1)),
        **{
            name: any(getattr(point, name) not in (None, "") for point in points)
            for name in ("src_sigma", "tgt_sigma", "z", "score", "reason")
        },
    }
    return [name for name, says_something in filled.items() if says_something]
