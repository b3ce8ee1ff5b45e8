"""Tie points between two raster files, as control points of the first."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...core.errors import MatchError, OptionError
from ...core.geometry import Array, lengths
from ...core.matching.matcher import Matched, Start, Ties, check_size, match
from ...core.matching.mesh import ties_on_mesh
from ...core.matching.pyramid import Pyramid
from ...core.matching.windows import Pair
from ...core.progress import SILENT, Progress
from ...core.scanner import NO_SCANNER, Scanner
from ..grid import Grid
from ..points import CHECK, CONTROL, OFF, PIN, ControlPoint, ControlPoints
from ..rasters import read_grid
from .masks import open_masks
from .raster_image import RasterImage
from .starts import FEWEST_SEEDS, SAME_PIXELS, SEEDS, known_starts, on_reference, reference_window

_WELL_COVERED = 0.7
_FAR_WINDOWS = 2.5


@dataclass(frozen=True)
class MatchOptions:
    """`mask` is the path of a raster that is not 0 where matching should not look.

    With `mesh_spacing`, in reference pixels, the targets form a regular mesh. `independent` widens
    it to a multiple at which windows do not overlap.
    """

    seeds: ControlPoints = field(default_factory=ControlPoints)
    scanner: Scanner = NO_SCANNER
    mask: str | None = None
    mesh_spacing: float | None = None
    independent: bool = False


@dataclass(frozen=True, eq=False)
class TiePoints:
    """`points` has the accepted and the rejected ones, after the seeds' pins and check points.

    `pair` holds the two images, of which the second lies on the grid `reference`, which may be a
    window of the file. `start` is what was known before matching, if anything.
    """

    points: ControlPoints
    ties: Ties
    matched: Matched
    pair: Pair
    reference: Grid
    start: Start | None

    @property
    def accepted(self) -> int:
        return int(np.sum(self.ties.reason == ""))


def find_tie_points(
    source_path: str,
    reference_path: str,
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
    source, whole = read_grid(source_path), read_grid(reference_path)
    seeds = on_reference(options.seeds, source, whole)
    source_mask, reference_mask = open_masks(options.mask, source, whole)
    starts = known_starts(seeds, source, whole, options.scanner)
    window = reference_window(starts[0].guide, source, whole) if starts else None
    reference = RasterImage(reference_path, window, reference_mask)
    starts = [start._replace(guide=start.guide.moved(-reference.corner)) for start in starts]
    pair = read_pair(RasterImage(source_path, mask=source_mask), reference, progress.part(0, 0.1))

    end = 1.0 if options.mesh_spacing is None else 0.85
    matched = match(pair, starts, options.scanner, progress.part(0.1, end))
    ties, warnings = matched.ties, [*options.seeds.warnings]
    if options.mesh_spacing is not None:
        spacing = _mesh_spacing(options.mesh_spacing, matched, options.independent, warnings)
        ties = ties_on_mesh(pair, matched, -reference.corner, spacing, progress.part(end, 1))
        if not np.any(ties.reason == ""):
            raise MatchError(f"No node of a {spacing:g} px mesh matched. Use a smaller spacing.")
    kept = [point for point in seeds if point.role in (PIN, CHECK)]
    found = as_control_points(ties, reference.grid.to_map(ties.target), kept)
    warnings += _warnings(matched, pair, starts, int(seeds.has_role(CONTROL, PIN).sum()))
    points = ControlPoints((*kept, *found), whole.crs, _notes(matched, ties), tuple(warnings))
    return TiePoints(points, ties, matched, pair, reference.grid, starts[0] if starts else None)


def read_pair(source: RasterImage, reference: RasterImage, progress: Progress) -> Pair:
    check_size(source, "input")
    check_size(reference, "reference")
    return Pair(Pyramid(source, progress.part(0, 0.5)), Pyramid(reference, progress.part(0.5, 1)))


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
        ControlPoint(
            str(number),
            *place,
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


def _notes(matched: Matched, ties: Ties) -> tuple[str, ...]:
    return (
        f"Matching started from {matched.start.origin}.",
        f"Accepted {np.sum(ties.reason == ''):,} of {len(ties.reason):,} tie points, measured in "
        f"windows of {matched.screened.matches.probe.width} input pixels.",
    )


def _warnings(matched: Matched, pair: Pair, starts: list[Start], seed_count: int) -> list[str]:
    found = []
    if 0 < seed_count < FEWEST_SEEDS:
        found.append(
            f"{seed_count} seed points are too few to start from: {FEWEST_SEEDS} are needed."
        )
    origin = starts[0].origin if starts else SAME_PIXELS
    if origin not in (SAME_PIXELS, matched.start.origin) or (
        origin == SEEDS and matched.start.moved
    ):
        nodes = matched.overlap.nodes
        apart = np.nanmedian(lengths(starts[0].guide(nodes) - matched.screened.guide(nodes)))
        found.append(
            f"The images do not match where {origin} would have them, but about {apart:,.0f} "
            "reference pixels away. Look at the result before you rely on it."
        )
    near = matched.distance_to_match(pair.source.data_nodes) < _FAR_WINDOWS * matched.spacing
    if near.mean() < _WELL_COVERED:
        found.append(
            f"{1 - near.mean():.0%} of the input has no tie point nearby, because it is off the "
            "reference, masked, featureless or changed. The registration is uncertain there."
        )
    return found
