"""Tie points between two raster files, as control points of the first."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array, rms
from ...core.geometry.scanner import NO_SCANNER, Scanner
from ...core.lazy_scipy import spatial
from ...core.matching.guide import SAME_PIXELS, Start
from ...core.matching.matcher import GAP, Matched, Ties, match
from ...core.matching.mesh import ties_on_mesh
from ...core.matching.windows import Pair
from ...core.progress import SILENT, Progress
from ..coordinates.grid import Grid
from ..points import CHECK, CONTROL, OFF, PIN, ControlPoint, ControlPoints
from ..rasters import Raster, RasterLike
from ..registration import Registration
from .masks import open_masks
from .notes import match_notes
from .raster_image import RasterImage, opened_pair
from .starts import (
    FEWEST_SEEDS,
    OWN_GEOMETRY,
    SEEDS,
    known_starts,
    on_reference,
    reference_window,
)
from .through_sensor import Sensor, camera_over, camera_starts, geometry_of, rematched

_LARGE_GAPS = 0.2


@dataclass(frozen=True)
class MatchOptions:
    """`mask` is the path of a raster that is not 0 where matching should not look.

    With `mesh_spacing`, in reference pixels, the targets form a regular mesh. `independent` widens
    it to a multiple at which windows do not overlap. `placed` is the image's own geometry, as
    the seeds correct it, to start from. With a `dem`, a photograph is matched through its camera.
    """

    seeds: ControlPoints = field(default_factory=ControlPoints)
    scanner: Scanner = NO_SCANNER
    mask: RasterLike | None = None
    mesh_spacing: float | None = None
    independent: bool = False
    placed: Registration | None = None
    dem: RasterLike | None = None


@dataclass(frozen=True, eq=False)
class TiePoints:
    """`points` has the accepted and the rejected ones, after the seeds' pins and check points.

    `ties` are the same in pixels, `spacing` source pixels apart. `pair` holds the two images. The
    second lies on the grid `reference`, which may be a window of the file. `start` is what was
    known before matching, if anything.
    """

    points: ControlPoints
    ties: Ties
    spacing: float
    matched: Matched
    pair: Pair
    reference: Grid
    start: Start | None


def find_tie_points(
    source_path: RasterLike,
    reference_path: RasterLike,
    options: MatchOptions | None = None,
    progress: Progress = SILENT,
) -> TiePoints:
    """Raises `MatchError` if the images cannot be matched with confidence."""
    options = options or MatchOptions()
    if options.mesh_spacing is not None and not options.mesh_spacing >= 1:
        raise OptionError(
            f"The mesh spacing is {options.mesh_spacing:g}. Give 1 or more reference pixels, or "
            "leave it empty."
        )
    rasters = Raster.of(source_path), Raster.of(reference_path).on_map
    source, whole = (raster.grid for raster in rasters)
    seeds = on_reference(options.seeds, source, whole)
    source_mask, reference_mask = open_masks(options.mask, source, whole)
    dem = None if options.placed or options.scanner.field_of_view else options.dem
    starts = camera_starts(seeds, source, whole, dem, progress.quiet())
    starts += known_starts(seeds, source, whole, options.scanner, options.placed)
    window = reference_window(starts[0].guide, source, whole) if starts else None
    examined = [raster.examine(progress.quiet()) for raster in rasters]
    reference = RasterImage(rasters[1], window, reference_mask)
    starts = [start._replace(guide=start.guide.moved(-reference.corner)) for start in starts]
    sensor: Sensor | None = None if dem is None else camera_over(dem, source, reference.grid)
    if options.placed is not None and options.placed.transform.drape is not None:
        sensor = geometry_of(options.placed)
    shares = 1, 8, 6 * (sensor is not None), 2 * (options.mesh_spacing is not None)
    reading, matching, rematching, meshing = progress.split(*shares)

    with opened_pair(RasterImage(rasters[0], mask=source_mask), reference, reading) as pair:
        matched = match(pair, starts, options.scanner, matching)
        if sensor is not None:
            matched = rematched(matched, reference.grid, sensor, rematching)
        ties, spacing, warnings = matched.ties, matched.spacing, list(seeds.warnings)
        if options.mesh_spacing is not None:
            mesh = _mesh_spacing(options.mesh_spacing, matched, options.independent, warnings)
            ties = ties_on_mesh(matched.pair, matched, -reference.corner, mesh, meshing)
            spacing = mesh / matched.overlap.scale

    start = starts[0] if starts and starts[0].origin != SAME_PIXELS else None
    warnings += [*_start_warnings(matched, start, seeds), *_gap_warnings(pair, ties, spacing)]
    kept = [point for point in seeds if point.role in (PIN, CHECK)]
    found = as_control_points(ties, reference.grid.to_map(ties.target), kept)
    notes = [note for each in examined for note in (*each.notes, *each.left_out(each.value_bands))]
    notes += match_notes(pair, matched, ties, start, reference.corner)
    warnings += [warning for each in examined for warning in each.warnings]
    points = ControlPoints((*kept, *found), whole.crs, tuple(notes), tuple(warnings))
    return TiePoints(points, ties, spacing, matched, pair, reference.grid, start)


def as_control_points(
    ties: Ties, target: Array, others: Iterable[ControlPoint]
) -> list[ControlPoint]:
    """Numbered on from the `others`, whose ids they do not repeat."""
    numbers = [int(point.id) for point in others if point.id.isdecimal()]
    rows = zip(
        itertools.count(max(numbers, default=0) + 1),
        np.hstack([ties.source, target]).tolist(),
        ties.sigma.tolist(),
        ties.score.tolist(),
        ties.reason,
    )
    return [
        ControlPoint(str(number), *place)._replace(
            role=OFF if reason else CONTROL,
            src_sigma=sigma if np.isfinite(sigma) else None,
            score=score,
            reason=reason,
        )
        for number, place, sigma, score, reason in rows
    ]


def _mesh_spacing(asked: float, matched: Matched, independent: bool, warnings: list[str]) -> float:
    window = matched.screened.matches.probe.width * matched.overlap.scale
    multiple = int(np.ceil(0.9 * window / asked))
    if not independent or multiple == 1:
        return asked
    warnings.append(
        f"The mesh spacing was widened from {asked:g} to {multiple * asked:g} pixels. Closer "
        "windows overlap and share their errors, which would make the fit look better than it is."
    )
    return multiple * asked


def _start_warnings(matched: Matched, start: Start | None, seeds: ControlPoints) -> Iterator[str]:
    if seeds.has_role(CONTROL, PIN).any() and (
        start is None or start.origin not in (SEEDS, OWN_GEOMETRY)
    ):
        yield (
            f"Matching did not start from the seed points: it needs {FEWEST_SEEDS} or more that "
            "are not on one line."
        )
    if start is None:
        return
    if start.origin != matched.start.origin or (start.origin == SEEDS and matched.start.moved):
        nodes = matched.overlap.nodes
        apart = rms(start.guide(nodes) - matched.screened.guide(nodes))
        yield (
            f"The images do not match where {start.origin} would have them, but about {apart:,.0f} "
            "reference pixels away. Look at the result before you rely on it."
        )


def _gap_warnings(pair: Pair, ties: Ties, spacing: float) -> Iterator[str]:
    distance = spatial.cKDTree(ties.accepted.source).query(pair.source.data_nodes)[0]
    far = np.mean(distance > GAP * spacing)
    if far > _LARGE_GAPS:
        yield (
            f"{far:.0%} of the input has no tie point nearby, because it is off the reference, "
            "featureless, cloudy or changed. The registration is uncertain there."
        )
