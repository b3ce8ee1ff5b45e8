"""Matching through a DEM and a sensor's geometry: a photograph's camera, or a satellite's RPCs.

A smooth guide leaves relief displacement inside each window, so steep slopes match badly or not at
all. So do RPCs that are far off, whose rays meet the wrong slopes. A sensor that is fitted to the
first tie points takes the relief out of the reference beforehand.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core.errors import MatchError, PointsError
from ...core.geometry import lengths
from ...core.kriging.neighbourhoods import shuffled
from ...core.matching.guide import Guide, Start
from ...core.matching.matcher import Matched, match
from ...core.models.auto import Auto
from ...core.models.camera import FrameCamera
from ...core.progress import Progress
from ..coordinates.crs import reproject, unwrap
from ..coordinates.grid import Grid
from ..dem import read_terrain
from ..points import CONTROL, PIN, ControlPoint, ControlPoints
from ..rasters import RasterLike
from ..registration import Registration, prepare
from ..registration.assessment import assess
from .starts import SEEDS, by_registration

_MOST_POINTS = 200  # That a guide's sensor is fitted to. More would only slow its collocation.
# The sensor's median error at tie points that it did not see, in times that of the smooth guide,
# which had all of them. Beyond it, the image is not from such a sensor.
_LARGEST_MISFIT = 3.0
_ROUNDS = 3  # Of fitting and matching. A further one is for an oblique view that matched in part.
_WORTH_A_ROUND = 1.5  # Growth of the matched area that makes the last camera an extrapolation.
_LEAST_KEPT = 0.9  # Of the matched area. With less, the sensor or the DEM is wrong.

Sensor = Callable[[ControlPoints, Progress], Registration]
"""Fits it to points."""


def camera_over(dem: RasterLike, source: Grid, reference: Grid) -> Sensor:
    def fit(points: ControlPoints, progress: Progress) -> Registration:
        job = prepare(points, source, reference=reference)
        return job.fit(FrameCamera(read_terrain(dem, job, progress)), progress)

    return fit


def geometry_of(placed: Registration) -> Sensor:
    """The image's own, corrected by other points than those of `placed`."""

    def fit(points: ControlPoints, progress: Progress) -> Registration:
        job, near = placed.job, float(placed.transform.forward(points.source[:1])[0, 0])
        target = unwrap(reproject(points.target, points.crs, job.fit_crs), job.fit_crs, near)
        return replace(job, points=points, fit_target=target).fit(Auto(), progress)

    return fit


def camera_starts(
    seeds: ControlPoints, source: Grid, reference: Grid, dem: RasterLike | None, progress: Progress
) -> list[Start]:
    """The camera through the seed points, if they are enough to test it."""
    if dem is not None and seeds.has_role(CONTROL, PIN).sum() > FrameCamera().minimum_points:
        with suppress(PointsError):
            camera = camera_over(dem, source, reference)(seeds, progress)
            return [Start(Guide(by_registration(camera, reference)), SEEDS)]
    return []


def rematched(matched: Matched, reference: Grid, sensor: Sensor, progress: Progress) -> Matched:
    """As it is, unless the sensor explains the tie points and matches as much."""
    for stage in progress.split(*0.3 ** np.arange(_ROUNDS)):
        try:
            fitted = sensor(_some_ties(matched, reference), stage.quiet())
            errors = lengths(assess(fitted, stage.quiet()).held_out.pixels)
            if not np.nanmedian(errors) <= _LARGEST_MISFIT * matched.screened.misfit:
                break
            start = Start(Guide(by_registration(fitted, reference)), matched.start.origin)
            again = match(matched.pair, [start], progress=stage, search=False)
        except (PointsError, MatchError):
            break
        growth = _matched_area(again) / _matched_area(matched)
        if growth >= _LEAST_KEPT:
            matched = replace(again, start=matched.start)
        if growth < _WORTH_A_ROUND:
            break
    return matched


def _some_ties(matched: Matched, reference: Grid) -> ControlPoints:
    ties = matched.ties.accepted
    ties = ties.subset(shuffled(ties.source)[:_MOST_POINTS])
    pairs = np.hstack([ties.source, reference.to_map(ties.target)]).tolist()
    points = (ControlPoint(str(number), *pair) for number, pair in enumerate(pairs))
    return ControlPoints(tuple(points), reference.crs)


def _matched_area(matched: Matched) -> float:
    return float(matched.screened.accepted.sum()) * matched.spacing**2
