"""Help with picking points by hand: refine one point, or find more."""

from __future__ import annotations

import numpy as np

from ...core.errors import MatchError
from ...core.geometry import Array, Box, is_finite
from ...core.lazy_scipy import spatial
from ...core.matching.guide import Guide, Start, tabulated
from ...core.matching.matcher import Ties, match
from ...core.matching.overlap import finest_step
from ...core.matching.snapping import SURROUNDINGS, snap
from ...core.progress import SILENT, Progress
from ..coordinates.crs import reproject
from ..coordinates.grid import Grid
from ..points import OFF, ControlPoint, ControlPoints
from ..rasters import RasterLike, read_grid
from ..registration import Registration
from .raster_image import RasterImage, opened_pair
from .starts import by_georeferencing, by_registration, reference_window, to_reference_pixels
from .tie_points import as_control_points


def refine_point(
    point: ControlPoint,
    crs: str,
    registration: Registration | None,
    source_path: RasterLike,
    reference_path: RasterLike,
    progress: Progress = SILENT,
) -> ControlPoint:
    """The point with its target, which is in `crs`, moved to the best match nearby.

    The registration gives the local rotation and scale. Without one, the image's georeferencing
    does. Raises `MatchError` if nothing matches with confidence.
    """
    source, reference = read_grid(source_path), read_grid(reference_path)
    if registration is None and not source.georeferenced:
        raise MatchError(
            "Refining a point needs the image's rough rotation and scale. Pick three points first."
        )
    mapping = (
        by_registration(registration, reference)
        if registration
        else by_georeferencing(source, reference)
    )
    pixel = np.array([[point.col, point.row]])
    clicked = to_reference_pixels(np.array([[point.x, point.y]]), crs, reference)
    if not (reference.pixel_box.contains(clicked)[0] and source.pixel_box.contains(pixel)[0]):
        raise MatchError(
            f"Point {point.id} is off the image or off the reference. Bring it into view."
        )
    offset, scale = clicked - mapping(pixel), Guide(mapping).scale(pixel)
    reach = SURROUNDINGS * finest_step(scale)
    near = RasterImage(source_path, Box.around(pixel).grown(reach))
    there = RasterImage(reference_path, Box.around(clicked).grown(1.5 * reach * scale))
    nearby = tabulated(mapping, Box.around(pixel).grown(1.15 * reach))
    guide = Guide(lambda pixels: nearby(pixels + near.corner) + offset - there.corner)
    with opened_pair(near, there, progress.part(0, 0.3)) as pair:
        ties = snap(pair, guide, pixel - near.corner, progress.quiet())
    ((x, y),) = _targets(ties, there.grid, crs).tolist()
    return point._replace(x=x, y=y, src_sigma=float(ties.sigma[0]), score=float(ties.score[0]))


def find_more_points(
    registration: Registration,
    source_path: RasterLike,
    reference_path: RasterLike,
    progress: Progress = SILENT,
    count: int = 200,
) -> ControlPoints:
    """Up to `count` new points, spread between the registration's, with new ids and its CRS.

    Raises `MatchError` if the images do not match near where the registration puts them.
    """
    job, source, whole = registration.job, RasterImage(source_path), read_grid(reference_path)
    mapping = by_registration(registration, whole)
    reference = RasterImage(reference_path, reference_window(mapping, source.grid, whole))
    anchors = source.grid.pixel_box.even_lattice(100).reshape(-1, 2)
    guide = Guide.following(mapping, anchors, job.scanner).moved(-reference.corner)
    starts = [Start(guide, "the control points")]
    with opened_pair(source, reference, progress.part(0, 0.2)) as pair:
        matched = match(pair, starts, progress=progress.part(0.2, 1), search=False)
    ties = matched.ties.accepted
    taken = job.points.source[~job.points.has_role(OFF)]
    ties = ties.subset(_spread(ties, taken[is_finite(taken)], count, matched.spacing / 2))
    targets = _targets(ties, reference.grid, job.points.crs)
    return ControlPoints(tuple(as_control_points(ties, targets, job.points)), job.points.crs)


def _targets(ties: Ties, reference: Grid, crs: str) -> Array:
    positions = reference.to_map(ties.target)
    return reproject(positions, reference.crs, crs) if crs and reference.crs else positions


def _spread(ties: Ties, taken: Array, count: int, closest: float) -> Array:
    """Rows chosen one by one, each the farthest from all points so far, for its precision."""
    distance = spatial.cKDTree(taken).query(ties.source)[0]
    merit = ties.sigma**-0.5
    rows: list[int] = []
    while len(rows) < count and distance.max() > closest:
        rows.append(int(np.argmax(np.where(distance > closest, distance * merit, 0))))
        distance = np.minimum(distance, np.hypot(*(ties.source - ties.source[rows[-1]]).T))
    return np.sort(np.array(rows, dtype=int))
