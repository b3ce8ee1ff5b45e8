"""A transform tied to real images and coordinate systems."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.errors import OptionError, PointsError
from ..core.geometry import Array, Box, is_finite
from ..core.lazy import lazy
from ..core.models.base import Model
from ..core.observations import Observations, observe
from ..core.progress import SILENT, Progress
from ..core.scanner import NO_SCANNER, Scanner
from ..core.transform import Transform
from .crs import crs_name, ground_scale, is_geographic, local_projection, reproject, unwrap
from .grid import Grid
from .points import CONTROL, OFF, PIN, ControlPoints


@dataclass(frozen=True, eq=False)
class Job:
    """Control points made ready for any model. Build it with `prepare`.

    `points` are as given. `fit_target` holds their (N, 2) targets in `fit_crs`, the plane in which
    models are fitted. `target_crs` is the output's. Both are "" where the target is the raw image
    `reference`, in that grid's map coordinates. `source` is None for vector data.
    """

    points: ControlPoints
    fit_target: Array
    fit_crs: str
    target_crs: str
    source: Grid | None = None
    reference: Grid | None = None
    scanner: Scanner = NO_SCANNER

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
        moved = reproject(fit_positions, self.fit_crs, self.target_crs)
        return unwrap(moved, self.target_crs, self._middles[1])

    def from_output(self, positions: Array) -> Array:
        moved = reproject(positions, self.target_crs, self.fit_crs)
        return unwrap(moved, self.fit_crs, self._middles[0])

    @lazy
    def _middles(self) -> tuple[float, float]:
        """The points' middle easting in the fit's CRS and in the output's."""
        target = self.fit_target[~self.points.has_role(OFF)]
        output = unwrap(reproject(target, self.fit_crs, self.target_crs), self.target_crs)
        return float(Box.around(target).centre[0]), float(Box.around(output).centre[0])


@dataclass(frozen=True, eq=False)
class Registration:
    """`transform` runs from the job's source to its `fit_crs`. The methods use `target_crs`."""

    job: Job
    transform: Transform

    def forward(self, source: Array) -> Array:
        return self.job.to_output(self.transform.forward(source))

    def inverse(self, positions: Array, start: Array | None = None) -> Array:
        return self.transform.inverse(self.job.from_output(positions), start)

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
            "image, give that image as the grid to align to (GRID)."
        )
    target_crs = target_crs or (reference.crs if reference else points.crs)
    if is_geographic(points.crs):
        _check_lon_lat(points)
    in_output = _placed(points, target_crs)
    if not fit_crs and is_geographic(target_crs):
        fit_crs = local_projection(in_output[~points.has_role(OFF)], target_crs)
    fit_crs = fit_crs or target_crs
    return Job(points, _placed(points, fit_crs), fit_crs, target_crs, source, None, scanner)


def _placed(points: ControlPoints, crs: str) -> Array:
    moved = reproject(points.target, points.crs, crs)
    used = ~points.has_role(OFF)
    lost = np.flatnonzero(used & ~is_finite(moved))
    if len(lost):
        point = points.points[lost[0]]
        raise PointsError(
            f"Point {point.id} at ({point.x:.10g}, {point.y:.10g}) in {crs_name(points.crs)} has "
            f"no place in {crs_name(crs)}. Check its coordinates and the points' CRS."
        )
    return unwrap(moved, crs, float(Box.around(unwrap(moved[used], crs)).centre[0]))


def _check_lon_lat(points: ControlPoints) -> None:
    for point in points:
        if point.role != OFF and (abs(point.y) > 90 or abs(point.x) > 400):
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
