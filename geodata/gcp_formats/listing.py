"""Points as a file lists them, and the steps that every format shares from there."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ...core.errors import FileError, LimitError, OptionError, PointsError
from ..coordinates.crs import crs_name, same_crs
from ..points import ControlPoints, listed
from .meaning.source_coordinates import PIXELS, Convention, to_pixels
from .meaning.target_checks import check_targets, could_be_in
from .request import Request, setting


@dataclass(frozen=True)
class Listing:
    """`points` have their source as written, and the file's own CRS or none.

    `places` say where each point stands, such as "line 7". `in_degrees` marks targets that the file
    calls longitude and latitude. `informal` marks a table whose axes no tool defines.
    """

    points: ControlPoints
    places: Sequence[str]
    convention: Convention = PIXELS
    in_degrees: bool = False
    informal: bool = False


@contextmanager
def naming(origin: str) -> Iterator[None]:
    """Start the message of any refusal with the file or layer that it is about."""
    try:
        yield
    except (FileError, LimitError, OptionError, PointsError) as error:
        raise type(error)(f"Cannot read the points in {origin}. {error}") from None


def settle(listing: Listing, request: Request) -> ControlPoints:
    """Points with ids, a CRS if there is one, and their source in pixels."""
    if not listing.points:
        raise PointsError("There are no points in it. Add some, or choose another.")
    points = _with_ids(listing.points)
    if request.options.swap_axes:
        points = points.with_target(points.target[:, ::-1], points.crs)
    points = _with_crs(points, request)
    if request.options.raw_target:
        points = replace(points, crs="")
    points = to_pixels(points, listing.convention, request, listing.places[0])
    doubt_axes = listing.informal and not (request.options.columns or request.options.swap_axes)
    return points.warned(*check_targets(points, listing.places, listing.in_degrees, doubt_axes))


def _with_ids(points: ControlPoints) -> ControlPoints:
    counts = Counter(point.id for point in points)

    def unused(position: int) -> str:
        name = str(position) if str(position) not in counts else next(spare)
        counts[name] = 1
        return name

    repeated = [name for name, count in counts.items() if name and count > 1]
    spare = (name for name in map(str, itertools.count(len(points) + 1)) if name not in counts)
    named = points.with_points(
        point if point.id else point._replace(id=unused(position))
        for position, point in enumerate(points, 1)
    )
    return named.warned(f"Some ids are used twice: {listed(repeated)}.") if repeated else named


def _with_crs(points: ControlPoints, request: Request) -> ControlPoints:
    """The override, or the points' own CRS unless they belie it, or else the one that is given."""
    own, given = points.crs, request.crs
    if points.targets_are_pixels and given:
        return points.warned("The targets are pixels of another image, so GCP_CRS was not used.")
    if request.options.crs_override:
        return replace(points, crs=given).noted(f"The CRS was overridden with {crs_name(given)}.")
    if not (own and given) or same_crs(own, given):
        return replace(points, crs=own or given)
    if not could_be_in(points, own, either_way=True) and could_be_in(points, given):
        return replace(points, crs=given).warned(
            f"The points name the CRS {crs_name(own)}, but their targets do not suit it, so "
            f"GCP_CRS, {crs_name(given)}, was used. To keep their own, leave GCP_CRS empty."
        )
    return points.warned(
        f"The points' own CRS, {crs_name(own)}, was used, and not GCP_CRS, {crs_name(given)}. "
        f"GCP_CRS is for points that have none. To replace theirs, give {setting('crs_override')}."
    )
