"""The work on one image, as an immutable value. An edit gives a new document."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict, astuple, dataclass, field, fields, replace
from typing import Any

import numpy as np

from ...core.errors import PointsError
from ...core.geometry import is_finite
from ...core.geometry.scanner import SCAN_AXES, SENSORS
from ...core.models.registry import DEFAULT_MODEL
from ...core.support.lazy import lazy
from ...geodata.coordinates.crs import crs_name, reproject
from ...geodata.points import ControlPoint, ControlPoints
from ...geodata.rasters import Raster
from ..text import tr
from .sources import LayerSettings, file_of

GEOTIFF, COG, JPEG_COG = FORMATS = ("geotiff", "cog", "jpeg_cog")
AS_LAYER, CUT, MIN_MAX = STRETCHES = ("", "cut", "min_max")


@dataclass(frozen=True)
class FitSettings:
    """`options` holds, for each model, those that the user has set. `target_crs` is WKT, or "" for
    the points' CRS. `reference` is the raw image that the targets lie on where there is no CRS.
    The last three are the algorithms' parameters of those names.
    """

    model: str = DEFAULT_MODEL
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    field_of_view: float | None = None
    sensor: str = SENSORS[0]
    scan_axis: str = SCAN_AXES[0]
    dem: str = ""
    target_crs: str = ""
    reference: str = ""
    geolocation: str = ""
    geolocation_crs: str = ""
    ignore_geolocation: bool = False

    @property
    def chosen_options(self) -> Mapping[str, Any]:
        return self.options.get(self.model, {})


@dataclass(frozen=True)
class OutputSettings:
    """An empty `path` means a file with this `ending` in `folder`, or else beside the image.

    `resampling` is the algorithm's choice. `clip` says that the next sheet wants a neatline too.
    """

    path: str = ""
    resampling: int = 0
    pixel_size: float | None = None
    folder: str = ""
    ending: str = ".tif"
    format: str = GEOTIFF
    clip: bool = False


@dataclass(frozen=True)
class ViewSettings:
    """How the dock shows the image. `rotation` is clockwise. No `bands` are those of its layer."""

    rotation: int = 0
    bands: tuple[int, ...] = ()
    stretch: str = AS_LAYER


@dataclass(frozen=True)
class Result:
    """The last run: its file, that file's `stamp`, and the `digest` of what it was made from."""

    path: str = ""
    stamp: str = ""
    digest: str = ""
    error: float | None = None
    unit: str = ""


@dataclass(frozen=True)
class Document:
    """`image` is a layer's source. Ids are unique among the `points`.

    `layers` has an entry for each of the `sources` that is, or was, a layer of the project.
    `neatline` is an open ring of pixels, and `graticule` the sheet's west, south, east and north.
    `datum` is the CRS of typed degrees, and `assumed_crs` that of point files which name none.
    Undo leaves `view` and `result` as they are.
    """

    image: str = ""
    points: ControlPoints = field(default_factory=ControlPoints)
    fit: FitSettings = field(default_factory=FitSettings)
    output: OutputSettings = field(default_factory=OutputSettings)
    layers: Mapping[str, LayerSettings] = field(default_factory=dict)
    neatline: tuple[tuple[float, float], ...] = ()
    graticule: tuple[float, ...] = ()
    datum: str = ""
    assumed_crs: str = ""
    view: ViewSettings = field(default_factory=ViewSettings)
    result: Result = field(default_factory=Result)

    @property
    def has_work(self) -> bool:
        return bool(len(self.points) or self.neatline)

    @property
    def output_crs(self) -> str:
        return self.fit.target_crs or self.points.crs

    @lazy
    def digest(self) -> str:
        """Of all that shapes the result. It survives saving, and a move of the files."""
        path, folder = (os.path.basename(each) for each in (self.output.path, self.output.folder))
        named = self.with_sources(os.path.basename).with_output(
            path=path, folder=folder, clip=False
        )
        named = named.with_fit(target_crs=self.output_crs)
        layers = [astuple(self.raster(source))[1:] for source in self.sources]
        parts = [self.points.points, self.points.crs, self.neatline, self.graticule, layers]
        text = json.dumps([parts, astuple(named.fit), astuple(named.output)], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @lazy
    def as_text(self) -> str:
        """Its JSON within a saved state."""
        data = {each.name: getattr(self, each.name) for each in fields(self)}
        data |= {"crs": self.points.crs, "points": self.points.points}
        return json.dumps(data, separators=(",", ":"), default=asdict)

    def handed_on(self, image: str) -> Document:
        """A new document for the next sheet of a series, with these settings."""
        own = self.image, self.fit.geolocation
        shared = {source: each for source, each in self.layers.items() if source not in own}
        fresh = Document(image, fit=self.fit, layers=shared, view=self.view).with_fit(
            geolocation=""
        )
        return replace(fresh, datum=self.datum, assumed_crs=self.assumed_crs).with_output_of(self)

    def with_output_of(self, other: Document) -> Document:
        """A file that was named there gives its folder and its ending."""
        folder, name = os.path.split(other.output.path)
        is_beside = folder == os.path.dirname(file_of(other.image))
        output = replace(
            other.output,
            path=self.output.path,
            folder="" if folder and is_beside else folder or other.output.folder,
            ending=os.path.splitext(name)[1] or other.output.ending,
        )
        is_same = other.output_crs in ("", self.output_crs)
        crs = self.fit.target_crs if is_same else other.output_crs
        return replace(self, output=output).with_fit(target_crs=crs)

    @property
    def sources(self) -> tuple[str, str, str, str]:
        return self.image, self.fit.dem, self.fit.reference, self.fit.geolocation

    def raster(self, source: str = "") -> Raster:
        """One of the `sources`, by default the image, as QGIS shows it."""
        source = source or self.image
        settings = self.layers.get(source, LayerSettings())
        return replace(Raster.of(source), crs=settings.crs, nodata=settings.nodata)

    @property
    def dem(self) -> Raster | None:
        return self.raster(self.fit.dem) if self.fit.dem else None

    def with_sources(self, moved: Callable[[str], str]) -> Document:
        image, dem, reference, geolocation = map(moved, self.sources)
        layers = {moved(source): settings for source, settings in self.layers.items()}
        fit = replace(self.fit, dem=dem, reference=reference, geolocation=geolocation)
        return replace(self, image=image, fit=fit, layers=layers)

    @lazy
    def rows(self) -> dict[str, int]:
        """The position of each point, by its id."""
        return {point.id: row for row, point in enumerate(self.points)}

    def point(self, point_id: str) -> ControlPoint:
        return self.points.points[self.rows[point_id]]

    def fits_like(self, other: Document) -> bool:
        is_same = self.points is other.points and self.neatline == other.neatline
        return is_same and self.is_set_like(other)

    def is_set_like(self, other: Document) -> bool:
        """Whether all that a fit depends on is the same, except for the points."""
        return (self.image, self.fit, self.graticule) == (
            other.image,
            other.fit,
            other.graticule,
        ) and all(self.raster(source) == other.raster(source) for source in self.sources)

    def adding(self, new: ControlPoints) -> Document:
        """The first points set the CRS. A point whose id is empty or taken gets the next number."""
        crs = self.points.crs if len(self.points) else new.crs
        target = reproject(new.target, new.crs, crs)
        if not is_finite(target).all():
            lost = new.points[int(np.argmin(is_finite(target)))]
            raise PointsError(
                tr(
                    "({x:.10g}, {y:.10g}) in {given} has no place in {crs}. Check the coordinates "
                    "and their CRS.",
                    x=lost.x,
                    y=lost.y,
                    given=crs_name(new.crs),
                    crs=crs_name(crs),
                )
            )
        added = _with_free_ids(new.with_target(target, crs).points, self.rows)
        return replace(self, points=ControlPoints((*self.points, *added), crs))

    def changing(self, ids: Collection[str], **values: Any) -> Document:
        return self._with(p._replace(**values) if p.id in ids else p for p in self.points)

    def without(self, ids: Collection[str]) -> Document:
        return self._with(point for point in self.points if point.id not in ids)

    def with_fit(self, **values: Any) -> Document:
        return replace(self, fit=replace(self.fit, **values))

    def with_model(self, model: str, options: Mapping[str, Any]) -> Document:
        return self.with_fit(model=model, options={**self.fit.options, model: dict(options)})

    def with_output(self, **values: Any) -> Document:
        return replace(self, output=replace(self.output, **values))

    def with_neatline(self, neatline: tuple[tuple[float, float], ...]) -> Document:
        return replace(self, neatline=neatline).with_output(clip=bool(neatline))

    def _with(self, points: Iterable[ControlPoint]) -> Document:
        return replace(self, points=self.points.with_points(points))


def _with_free_ids(points: tuple[ControlPoint, ...], used: Iterable[str]) -> list[ControlPoint]:
    taken = {"", *used}
    ids = [*taken, *(point.id for point in points)]
    number = max((int(each) for each in ids if each.isdecimal() and len(each) < 10), default=0)
    named = []
    for point in points:
        if point.id in taken:
            number += 1
            point = point._replace(id=str(number))
        taken.add(point.id)
        named.append(point)
    return named
