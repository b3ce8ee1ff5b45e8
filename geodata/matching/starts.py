"""What is known of the mapping before matching: seed points, georeferencing or a registration."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...core.errors import PointsError
from ...core.fitting import fit
from ...core.geometry import Array, Box, is_finite
from ...core.geometry.scanner import Scanner
from ...core.interpolation.polynomials import PolynomialMapping
from ...core.matching.guide import SAME_PIXELS, Guide, Start
from ...core.matching.overlap import common_box
from ...core.matching.pyramid import PointMap
from ..coordinates.crs import reproject, unwrap
from ..coordinates.grid import Grid
from ..gcp_formats.meaning.image_targets import onto_reference
from ..points import CHECK, CONTROL, PIN, ControlPoints
from ..registration import Registration, prepare

FEWEST_SEEDS = 3
SEEDS = "the seed points"
GEOREFERENCING = "their georeferencing"
OWN_GEOMETRY = "the image's own geometry"

_ELASTIC_SEEDS, _MOST_SEEDS = 12, 400
_SEED_SMOOTHING = 0.003
_LARGEST_WHOLE_REFERENCE = 25_000_000
_LEAST_MARGIN = 1500
_ALIGNMENT = 256  # So that the window starts on a whole pixel of every overview.


def to_reference_pixels(positions: Array, crs: str, reference: Grid) -> Array:
    """Where either side has no CRS, the positions are taken to be in the reference's."""
    if crs and reference.crs:
        moved = reproject(positions, crs, reference.crs)
        positions = unwrap(moved, reference.crs, float(reference.bounds.centre[0]))
    return reference.to_pixels(positions)


def on_reference(points: ControlPoints, source: Grid, reference: Grid) -> ControlPoints:
    """The points with their targets in the reference's map coordinates."""
    if not points.has_role(CONTROL, PIN, CHECK).any():
        return ControlPoints(crs=reference.crs)
    points = onto_reference(points, reference)
    usable = points.with_points(p._replace(role=CONTROL) if p.role == CHECK else p for p in points)
    job = prepare(usable, source, reference=reference, fit_crs=reference.crs)
    target = unwrap(job.fit_target, reference.crs, float(reference.bounds.centre[0]))
    return points.with_target(target, reference.crs)


def known_starts(
    seeds: ControlPoints,
    source: Grid,
    reference: Grid,
    scanner: Scanner,
    placed: Registration | None = None,
) -> list[Start]:
    """The most trusted first. `seeds` come from `on_reference`."""
    starts = [Start(Guide(by_registration(placed, reference)), OWN_GEOMETRY)] if placed else []
    used = seeds.has_role(CONTROL, PIN)
    if used.sum() >= FEWEST_SEEDS:
        pairs = seeds.source[used], reference.to_pixels(seeds.target[used])
        with suppress(PointsError):  # They lie on one line.
            starts.append(Start(_seed_guide(*pairs, scanner), SEEDS))
    if source.georeferenced and reference.georeferenced:
        starts.append(Start(Guide(by_georeferencing(source, reference)), GEOREFERENCING))
    elif (source.width, source.height) == (reference.width, reference.height):
        starts.append(Start(Guide(np.asarray), SAME_PIXELS))
    return starts


def by_georeferencing(source: Grid, reference: Grid) -> PointMap:
    return lambda pixels: to_reference_pixels(source.to_map(pixels), source.crs, reference)


def by_registration(registration: Registration, reference: Grid) -> PointMap:
    crs, transform = registration.job.fit_crs, registration.transform
    return lambda pixels: to_reference_pixels(transform.forward(pixels), crs, reference)


def reference_window(mapping: PointMap, source: Grid, reference: Grid) -> Box | None:
    """The part of a large reference that is worth reading, or None for all of it."""
    placed = mapping(source.pixel_box.outline(8))
    if (
        reference.width * reference.height <= _LARGEST_WHOLE_REFERENCE
        or not is_finite(placed).any()
    ):
        return None
    expected = Box.around(placed)
    window = common_box(expected.grown(max(expected.size, _LEAST_MARGIN)), reference.pixel_box)
    if min(window.width, window.height) < _LEAST_MARGIN / 10:
        return None
    left, top = (side // _ALIGNMENT * _ALIGNMENT for side in window[:2])
    return window._replace(xmin=left, ymin=top)


def _seed_guide(source: Array, target: Array, scanner: Scanner) -> Guide:
    plane = scanner.correct(source)
    if len(source) < _ELASTIC_SEEDS:
        return Guide(scanner.correct, PolynomialMapping.fit(plane, target, 1))
    some = np.linspace(0, len(source) - 1, min(len(source), _MOST_SEEDS)).astype(int)
    spline = fit("tps", plane[some], target[some], smoothing=_SEED_SMOOTHING)
    return Guide.following(lambda at: spline.forward(scanner.correct(at)), source, scanner)
