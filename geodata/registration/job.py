"""A transform tied to real images and coordinate systems."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...core.errors import OptionError, PointsError
from ...core.geolocation import Geolocation
from ...core.geometry import Array, Box, is_finite
from ...core.geometry.scanner import NO_SCANNER, Scanner
from ...core.interpolation.polynomials import PolynomialMapping
from ...core.models.base import Model
from ...core.observations import Observations, observe
from ...core.progress import SILENT, Progress
from ...core.support.lazy import lazy
from ...core.transform import Transform
from ..coordinates.crs import (
    crs_name,
    ground_scale,
    is_geographic,
    reproject,
    same_crs,
    spatial_reference,
    unwrap,
    world_width,
)
from ..coordinates.grid import Grid
from ..coordinates.wrapping import fit_plane, surrounds_pole, turns_too_far, unwrap_on_image
from ..points import CONTROL, OFF, PIN, ControlPoints

# An affine estimate of an image's width may be a tenth short.
_NEARLY_A_TURN = 0.9
# Points on each side of an outline: enough to follow any bend of a world map's edge.
_OUTLINE_STEPS = 100


@dataclass(frozen=True, eq=False)
class Job:
    """Control points made ready for any model. Build it with `prepare`.

    `points` are as given. `fit_target` holds their (N, 2) targets in `fit_crs`, the plane in which
    models are fitted. `target_crs` is the output's. Both are "" where the target is the raw image
    `reference`, in that grid's map coordinates. `source` is None for vector data. With a
    `geolocation`, the points only correct that, and there may be none.
    """

    points: ControlPoints
    fit_target: Array
    fit_crs: str
    target_crs: str
    source: Grid | None = None
    reference: Grid | None = None
    scanner: Scanner = NO_SCANNER
    geolocation: Geolocation | None = None

    @lazy
    def observations(self) -> Observations:
        """The control and pinned points. Their `rows` are positions in `points`."""
        points = self.points
        target_sigma = points.column("tgt_sigma")
        if np.isfinite(target_sigma).any():
            # A σ in degrees would mean nothing, so for lon/lat points it is in metres.
            lon_lat = is_geographic(points.crs)
            metres = target_sigma * (1 if lon_lat else ground_scale(points.target, points.crs))
            target_sigma = metres / ground_scale(self.fit_target, self.fit_crs)
        used = points.has_role(CONTROL, PIN)
        domain = self.source.pixel_box if self.source else None
        everything = observe(
            np.where(used[:, None], points.source, points.source[used][:1].sum(axis=0)),
            np.where(used[:, None], self.fit_target, 0),
            source_sigma=points.column("src_sigma"),
            target_sigma=target_sigma,
            z=points.column("z"),
            pinned=points.has_role(PIN),
            labels=[point.id for point in points],
            domain=domain,
            scanner=self.scanner,
            geolocation=self.geolocation,
        )
        return everything.subset(used)

    @property
    def unit(self) -> str:
        """The unit in which errors are shown: ground metres, or pixels of a raw reference."""
        return "m" if self.fit_crs else "px"

    @property
    def warnings(self) -> tuple[str, ...]:
        outside = self.points.outside_warnings(self.source) if self.source else ()
        return self.points.warnings + outside

    def fit(self, model: Model, progress: Progress = SILENT) -> Registration:
        return Registration(self, model.fit(self.observations, progress))

    def to_output(self, fit_positions: Array) -> Array:
        """With eastings that run on past 180° as the image does."""
        moved = reproject(fit_positions, self.fit_crs, self.target_crs)
        turn, fit_turn = world_width(self.target_crs), world_width(self.fit_crs)
        if turn is None or same_crs(self.fit_crs, self.target_crs):
            return moved
        east = turn * (fit_positions[:, 0] - self._fit_middle) / fit_turn if fit_turn else 0
        return unwrap(moved, self.target_crs, self._output_middle + east)

    def from_output(self, positions: Array, kept: Box | None = None) -> Array:
        """At the turn of the globe that is nearest to the image, or as they are within `kept`."""
        turn, fit_turn = world_width(self.target_crs), world_width(self.fit_crs)
        if turn and fit_turn and is_geographic(self.target_crs):
            # A world map goes on past the poles, as paper, where PROJ does not.
            on_globe = np.clip(positions, [-np.inf, -turn / 4], [np.inf, turn / 4])
            beyond = (positions - on_globe) * fit_turn / turn
            moved = reproject(on_globe, self.target_crs, self.fit_crs) + beyond
        else:
            moved = reproject(positions, self.target_crs, self.fit_crs)
        if fit_turn is None:
            return moved
        if kept is None or turn is None:
            return unwrap(moved, self.fit_crs, self._fit_middle)
        x = positions[:, 0]
        east = np.where((x >= kept.xmin) & (x <= kept.xmax), x - self._output_middle, 0)
        return unwrap(moved, self.fit_crs, self._fit_middle + east * fit_turn / turn)

    @lazy
    def girdles_globe(self) -> bool:
        """Whether the image may show a meridian twice, as a world map with a margin does."""
        return self._cover.width > _NEARLY_A_TURN * (world_width(self.fit_crs) or np.inf)

    @property
    def _anchors(self) -> tuple[Array, Array]:
        """Sources and their places in the fit's CRS."""
        if self.geolocation is not None:
            return self.geolocation.anchors
        used = ~self.points.has_role(OFF)
        return self.points.source[used], self.fit_target[used]

    @lazy
    def _cover(self) -> Box:
        """Roughly where the image lies in the fit's CRS."""
        source, target = self._anchors
        if self.source is not None:
            with suppress(PointsError):  # Points on a line say nothing of the rest.
                affine = PolynomialMapping.fit(source, target, 1)
                return Box.around(affine(self.source.pixel_box.outline()))
        return Box.around(target)

    @lazy
    def _fit_middle(self) -> float:
        """The image's middle easting, but within half a turn of every point."""
        box = Box.around(self._anchors[1])
        leeway = max((world_width(self.fit_crs) or np.inf) - box.width, 0) / 2
        return float(np.clip(self._cover.centre[0], box.centre[0] - leeway, box.centre[0] + leeway))

    @lazy
    def _output_middle(self) -> float:
        """The easting in the output's CRS that belongs to `_fit_middle`."""
        crs, (source, target) = self.target_crs, self._anchors
        turn, fit_turn = world_width(crs) or 1.0, world_width(self.fit_crs)
        if same_crs(crs, self.fit_crs):
            return self._fit_middle
        if surrounds_pole(self._cover, self.fit_crs):
            return 0.0
        level = Box.around(target).centre[1]
        middle = reproject(np.array([[self._fit_middle, level]]), self.fit_crs, crs)
        if fit_turn and is_finite(middle).all():
            centre, half = float(middle[0, 0]), turn * min(self._cover.width / fit_turn, 1) / 2
            return centre - turn * turns_too_far(Box(centre - half, 0, centre + half, 0), turn)
        output = reproject(target, self.fit_crs, crs)
        has_image = self.source is not None
        box = Box.around(unwrap_on_image(output, crs, source, is_finite(output), has_image))
        centre = float(unwrap(middle, crs, box.centre[0])[0, 0])
        return (centre if np.isfinite(centre) else box.centre[0]) - turn * turns_too_far(box, turn)


@dataclass(frozen=True, eq=False)
class Registration:
    """`transform` runs from the job's source to its `fit_crs`. The methods use `target_crs`."""

    job: Job
    transform: Transform

    def forward(self, source: Array) -> Array:
        return self.job.to_output(self.transform.forward(source))

    def inverse(self, positions: Array, start: Array | None = None) -> Array:
        return self.transform.inverse(self.job.from_output(positions, self._world_bounds), start)

    @lazy
    def _world_bounds(self) -> Box | None:
        if not self.job.girdles_globe:
            return None
        outline = self.forward(self.transform.domain.outline(_OUTLINE_STEPS))
        return Box.around(outline) if is_finite(outline).any() else None

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.job.warnings + self.transform.warnings


def prepare(
    points: ControlPoints,
    source: Grid | None = None,
    *,
    reference: Grid | None = None,
    target_crs: str = "",
    fit_crs: str = "",
    scanner: Scanner = NO_SCANNER,
) -> Job:
    """Settle the coordinate systems. `reference` is the raster that the output aligns to."""
    if not points.has_role(CONTROL, PIN).any():
        raise PointsError(
            f"There are no control points to fit: {len(points)} points, and none with the role "
            "control or pin. Add points, or switch some on."
        )
    if reference is not None and not reference.crs:
        return _onto_image(points, source, reference, scanner)
    if not points.crs:
        raise OptionError(
            "The control points have no CRS. Give the CRS of their map coordinates (GCP_CRS), such "
            "as EPSG:4326 for longitude and latitude. If their targets are pixels of another raw "
            "image, warp onto it by giving it as the grid to align to (GRID)."
        )
    target_crs = target_crs or (reference.crs if reference else points.crs)
    if is_geographic(points.crs):
        _check_lon_lat(points)
    has_image, used = source is not None, ~points.has_role(OFF)
    in_output = _placed(points, target_crs, has_image)
    if not fit_crs and is_geographic(target_crs):
        fit_crs = fit_plane(in_output[used], target_crs, points.source[used], has_image)
    in_fit = _placed(points, fit_crs, has_image) if fit_crs else in_output
    return Job(points, in_fit, fit_crs or target_crs, target_crs, source, None, scanner)


def _placed(points: ControlPoints, crs: str, has_image: bool) -> Array:
    moved = reproject(points.target, points.crs, crs)
    used = ~points.has_role(OFF)
    lost = np.flatnonzero(used & ~is_finite(moved))
    if len(lost):
        point = points.points[lost[0]]
        raise PointsError(
            f"Point {point.id} at ({point.x:.10g}, {point.y:.10g}) in {crs_name(points.crs)} has "
            f"no place in {crs_name(crs)}. Check its coordinates and the points' CRS, or choose "
            "another CRS for the output or the fit."
        )
    return unwrap_on_image(moved, crs, points.source, used, has_image)


def _check_lon_lat(points: ControlPoints) -> None:
    pole = np.pi / 2 / spatial_reference(points.crs).GetAngularUnits() + 1e-9
    for point in points:
        if point.role != OFF and (abs(point.y) > pole or abs(point.x) > 5 * pole):
            swapped = abs(point.x) <= 90 and abs(point.y) <= 360
            remedy = "Latitude and longitude may be swapped" if swapped else "Give the right CRS"
            raise PointsError(
                f"Point {point.id} at ({point.x:.10g}, {point.y:.10g}) is not a longitude and "
                f"latitude, but the points' CRS is {crs_name(points.crs)}. {remedy}."
            )


def _onto_image(
    points: ControlPoints, source: Grid | None, reference: Grid, scanner: Scanner
) -> Job:
    """Targets are the reference's map coordinates or its pixels, whichever puts them on it."""
    box = reference.pixel_box
    as_drawn = box.contains(reference.to_pixels(points.target)).sum()
    as_pixels = box.contains(points.target).sum()
    if max(as_drawn, as_pixels) < len(points) / 2:
        raise OptionError(
            f"The reference image has no CRS, so the targets must lie on its {reference.width} × "
            f"{reference.height} pixels, and most do not. Give a georeferenced raster or none."
        )
    target = reference.to_map(points.target) if as_pixels > as_drawn else points.target
    return Job(points, target, "", "", source, reference, scanner)
