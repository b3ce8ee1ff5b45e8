"""A workspace as versioned JSON, for projects and recovery files.

The names of the settings' fields are part of the format: add fields with defaults, and rename
nothing. A reader ignores the fields that it does not know.
"""

from __future__ import annotations

import dataclasses
import json
import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...core.errors import FileError
from ...core.geometry.scanner import Scanner
from ...geodata.coordinates.crs import as_wkt
from ...geodata.coordinates.graticule import Graticule
from ...geodata.points import ROLES, ControlPoint, ControlPoints
from ...geodata.rasters.nodata import BandNodata
from ..text import tr
from .document import (
    FORMATS,
    STRETCHES,
    Document,
    FitSettings,
    OutputSettings,
    Result,
    ViewSettings,
)
from .session import Display, Workspace
from .sources import LayerSettings, file_of, with_file

FORMAT = "elastic-registration-dock"
VERSION = 1

PathMap = Callable[[str], str]


def to_text(workspace: Workspace, relative: PathMap = str) -> str:
    """Each path is also stored as `relative` gives it, so that a project's folder may move."""
    documents = workspace.documents
    paths = {workspace.display.folder, *(path for each in documents for path in _paths(each))}
    state = {
        "format": FORMAT,
        "version": VERSION,
        "display": vars(workspace.display),
        "relative_paths": {path: relative(path) for path in sorted(paths - {""})},
        "point_fields": ControlPoint._fields,
    }
    # Each edit writes the recovery file, and all documents but one are then as they were.
    texts = ",".join(each.as_text for each in documents)
    return f'{json.dumps(state, separators=(",", ":"))[:-1]},"documents":[{texts}]}}'


def from_text(text: str, absolute: PathMap | None = None) -> Workspace:
    """`absolute` undoes the `relative` of `to_text`."""
    try:
        state = json.loads(text)
        if state["format"] != FORMAT:
            raise ValueError(state["format"])
        if state["version"] > VERSION:
            raise FileError(
                tr(
                    "The saved points have format version {found}, newer than version {known}, "
                    "which this plugin reads. Update Elastic Registration to see them.",
                    found=state["version"],
                    known=VERSION,
                )
            )
        relative = state["relative_paths"]
        moved = {old: _found(old, absolute(new)) for old, new in relative.items() if absolute}
        documents = [_document(each, state["point_fields"], moved) for each in state["documents"]]
        current, *shelf = documents or [Document()]
        display = _settings(Display, state["display"])
        display = replace(display, folder=moved.get(display.folder, display.folder))
        return Workspace(current, tuple(shelf), display)
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise FileError(
            tr("The saved points are damaged and cannot be read ({reason}).", reason=error)
        ) from None


def _paths(document: Document) -> tuple[str, ...]:
    output = document.output
    return *map(file_of, document.sources), output.path, output.folder, document.result.path


def _found(old: str, new: str) -> str:
    """The path relative to the project wins, unless only the other one leads to something."""
    for leads_somewhere in (os.path.exists, lambda path: os.path.isdir(os.path.dirname(path))):
        for path in (new, old):
            if leads_somewhere(path):
                return path
    return old


def _document(data: dict[str, Any], fields: list[str], moved: dict[str, str]) -> Document:
    points = tuple(_point(dict(zip(fields, row))) for row in data["points"])
    fit, output = _settings(FitSettings, data["fit"]), _settings(OutputSettings, data["output"])
    layers = {source: _layer(each) for source, each in data.get("layers", {}).items()}
    image, crs = str(data["image"]), str(data["crs"])
    document = Document(image, ControlPoints(points, crs), fit, output, layers)
    document = _with_sheet_fields(document, data, moved)
    if len(document.rows) < len(points):
        raise ValueError("ids repeat")
    # These refuse what the panels could not show.
    Scanner(sensor=fit.sensor, scan_axis=fit.scan_axis)
    of_layers = (each.crs or "" for each in layers.values())
    for crs in (document.points.crs, fit.target_crs, fit.geolocation_crs, *of_layers):
        as_wkt(crs)
    return document.with_sources(
        lambda source: with_file(source, moved.get(file_of(source), file_of(source)))
    ).with_output(
        path=moved.get(output.path, output.path), folder=moved.get(output.folder, output.folder)
    )


def _with_sheet_fields(document: Document, data: dict[str, Any], moved: dict[str, str]) -> Document:
    """The first release wrote none of these."""
    neatline = tuple((float(col), float(row)) for col, row in data.get("neatline", ()))
    if len(neatline) in (1, 2) or not math.isfinite(sum(map(sum, neatline))):
        raise ValueError("the neatline")
    graticule = tuple(map(float, data.get("graticule", ())))
    if graticule:
        Graticule.of(*graticule)
    shown = data.get("view", {})
    view = _settings(ViewSettings, {**shown, "bands": tuple(map(int, shown.get("bands", ())))})
    if document.output.format not in FORMATS or view.stretch not in STRETCHES:
        raise ValueError(f"{document.output.format} or {view.stretch}")
    datum, assumed_crs = (str(data.get(name, "")) for name in ("datum", "assumed_crs"))
    for crs in (datum, assumed_crs):
        as_wkt(crs)
    result = _settings(Result, data.get("result", {}))
    return replace(
        document,
        neatline=neatline,
        graticule=graticule,
        datum=datum,
        assumed_crs=assumed_crs,
        view=view,
        result=replace(result, path=moved.get(result.path, result.path)),
    )


def _layer(data: dict[str, Any]) -> LayerSettings:
    nodata = tuple(
        BandNodata(int(number), bool(own), tuple((float(low), float(high)) for low, high in ranges))
        for number, own, ranges, *_ in data["nodata"]
    )
    return LayerSettings(str(data["layer_id"]), data["crs"], nodata)


def _point(values: dict[str, Any]) -> ControlPoint:
    point = ControlPoint(**{name: values[name] for name in ControlPoint._fields if name in values})
    if point.role not in ROLES or not math.isfinite(point.col + point.row + point.x + point.y):
        raise ValueError(f"point {point.id}")
    return point._replace(id=str(point.id))


def _settings(kind: Any, data: dict[str, Any]) -> Any:
    defaults = dataclasses.asdict(kind())
    values = {name: data[name] for name in defaults if name in data}
    for name, value in values.items():
        usual = type(defaults[name])
        if not isinstance(
            value, usual if usual in (bool, int, str, dict, tuple) else (usual, int, float)
        ):
            raise ValueError(f"{name} is {value!r}")
    return kind(**values)
