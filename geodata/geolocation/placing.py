"""A job that starts from the image's own geometry."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.errors import OptionError
from ...core.geolocation import Geolocation
from ...core.geometry import Array, Box, is_finite, lengths
from ...core.geometry.scanner import NO_SCANNER, Scanner
from ...core.interpolation.polynomials import design_matrix
from ...core.progress import SILENT, Progress
from ...core.support.text import rounded
from ..coordinates.crs import crs_name, reproject, unwrap
from ..coordinates.grid import Grid
from ..dem import read_terrain
from ..points import CONTROL, OFF, PIN, ControlPoint, ControlPoints
from ..rasters import Raster
from ..registration import Job, prepare
from .geometry import OwnGeometry

_ANCHORS = 81  # Positions that stand in for points while the CRSs are settled.
# A geolocation of another image, or one that is flipped, misses by this share of the points' spread
# even after a shift. An error of a few degrees in its angles stays well below.
_WRONG_SHAPE = 0.25
_HARMLESS = 20.0  # In pixels. A smaller miss proves nothing, however close the points are.
_FEWEST_TO_COMPARE = 8  # Points, so that two affine fits do not differ much by chance.
_MUCH_WORSE = 3.0  # Times the misfit of the raw pixels to an affine transform.
_USUAL_MISFIT = 1.0  # In pixels, which is added to that misfit, as exact points have none.


def prepare_geolocated(
    points: ControlPoints,
    geometry: OwnGeometry | None,
    source: Grid | None = None,
    *,
    reference: Grid | None = None,
    target_crs: str = "",
    fit_crs: str = "",
    scanner: Scanner = NO_SCANNER,
    dem: Raster | None = None,
    progress: Progress = SILENT,
) -> Job:
    """As `prepare`, but with a `geometry` there may be no points. The `dem` serves RPCs.

    If the points contradict a geometry that was given, that is an error. One that was only found
    in the image is then left out, with a warning.
    """

    def plain(points: ControlPoints, fit_crs: str = fit_crs) -> Job:
        crss = {"target_crs": target_crs, "fit_crs": fit_crs}
        return prepare(points, source, reference=reference, scanner=scanner, **crss)

    is_raw = reference is not None and not reference.crs
    if geometry is None or (is_raw and not geometry.is_given):
        return plain(points)
    if is_raw or not geometry.crs:
        raise OptionError(
            f"There is no CRS to place {geometry.origin} in. Give the CRS of its positions as "
            "GEOLOCATION_CRS, and a reference or grid only if it is georeferenced."
        )
    given, used = points, ~points.has_role(OFF)
    if not points.crs:
        assumed = f"The points name no CRS, so they were taken to be in {crs_name(geometry.crs)}."
        points = replace(points, crs=geometry.crs).warned(*[assumed] * bool(used.any()))
    grid, output = source or Grid(*geometry.size), target_crs or (reference or points).crs
    frame = prepare(_anchors(geometry), grid, target_crs=output, fit_crs=fit_crs)
    crs, near = frame.fit_crs, float(Box.around(frame.fit_target).centre[0])
    if used.any():  # For its checks of the points.
        plain(points.with_points(p._replace(role=CONTROL) for p in points if p.role != OFF), crs)
    terrain = read_terrain(dem, frame, progress) if dem and geometry.uses_terrain else None
    heights = points.column("z")[points.has_role(CONTROL, PIN)]
    geolocation, warnings = geometry.in_plane(crs, near, terrain, heights)
    if dem and not geometry.uses_terrain:
        warnings.append(f"The DEM is not used: {geometry.origin} is taken to allow for relief.")
    target = unwrap(reproject(points.target, points.crs, crs), crs, near)
    points = points.warned(*warnings).noted(f"Starting from {geometry.origin}.")
    job = Job(points, target, crs, output, grid, None, scanner, geolocation)
    problem = _contradiction(job, geolocation, geometry)
    if problem and geometry.is_given:
        raise OptionError(problem)
    return plain(given.warned(f"{problem} The points alone were used.")) if problem else job


def _anchors(geometry: OwnGeometry) -> ControlPoints:
    coarse = geometry.places.coarse(_ANCHORS)
    pairs = np.hstack([coarse.nodes(), coarse.values.reshape(-1, 2)])
    chosen = np.random.default_rng(0).permutation(pairs[is_finite(pairs[:, 2:])])[:_ANCHORS]
    named = (ControlPoint(f"of {geometry.origin}", *pair) for pair in chosen.tolist())
    return ControlPoints(tuple(named), geometry.crs)


def _contradiction(job: Job, geolocation: Geolocation, geometry: OwnGeometry) -> str:
    """What the points say against the geolocation, if anything. By medians, for the blunders."""
    points = job.observations
    if not len(points):
        return ""
    pixel, placed = geolocation.pixel_size, geolocation.lattice(points.source)
    target = points.corrected().target
    shift = np.median(target - placed, axis=0)
    if lengths(shift) > pixel * geolocation.domain.size:
        return (
            f"The control points lie about {rounded(math.hypot(*shift) / pixel)} pixels from where "
            f"{geometry.origin}, in {crs_name(geometry.crs)}, would have them. Check the CRS of "
            "the points, and that of the positions (GEOLOCATION_CRS)."
        )
    spread = np.median(lengths(target - np.median(target, axis=0)))
    scatter = np.median(lengths(target - placed - shift))
    is_wrong = len(points) > 2 and scatter > max(_WRONG_SHAPE * spread, _HARMLESS * pixel)
    if len(points) >= _FEWEST_TO_COMPARE and not geometry.is_given:
        raw = _affine_misfit(points.source, points.target) + _USUAL_MISFIT * pixel
        is_wrong |= _affine_misfit(placed, target) > _MUCH_WORSE * raw
    return bool(is_wrong) * (
        f"The control points do not fit {geometry.origin}: after a shift they are still about "
        f"{rounded(scatter / pixel)} pixels off. Check that both belong to this image, and that it "
        "was not flipped, turned or resampled since."
    )


def _affine_misfit(source: Array, target: Array) -> float:
    design, target = design_matrix(source, 1), target - target.mean(axis=0)
    fitted = design @ np.linalg.lstsq(design, target, rcond=None)[0]
    return float(np.median(lengths(fitted - target)))
