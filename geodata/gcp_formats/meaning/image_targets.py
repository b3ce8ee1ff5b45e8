"""Targets that have no CRS because they were picked on another image."""

from __future__ import annotations

from dataclasses import replace

from ....core.errors import OptionError
from ...coordinates.crs import crs_name
from ...coordinates.grid import Grid
from ...points import ControlPoints, image_box
from .target_checks import could_be_degrees, could_be_pixels


def onto_reference(points: ControlPoints, reference: Grid) -> ControlPoints:
    """Targets without a CRS in that of the image which they lie on, if it has one."""
    if points.crs:
        return points
    box = image_box(reference)
    as_written = box.contains(points.target).mean()
    as_drawn = (
        0 if points.targets_are_pixels else box.contains(reference.to_pixels(points.target)).mean()
    )
    upside_down = 0 if points.targets_are_pixels else box.contains(points.target * [1, -1]).mean()
    if max(as_written, as_drawn, upside_down) < 0.5:
        raise OptionError(
            f"Most targets do not lie on the {reference.width} × {reference.height} pixels of the "
            "image given for them. Give the image that they were picked on, or their CRS (GCP_CRS)."
        )
    if not reference.crs:
        return points
    name = crs_name(reference.crs)
    if as_drawn >= max(as_written, upside_down):
        return replace(points, crs=reference.crs).noted(f"The targets were taken to be in {name}.")
    pixels = points.target * [1, 1 if as_written >= upside_down else -1]
    placed = points.with_target(reference.to_map(pixels), reference.crs)
    return replace(placed, targets_are_pixels=False).noted(
        f"The targets were read as pixels of the other image, and turned into {name}."
    )


def without_crs(points: ControlPoints) -> ControlPoints:
    """Refuse map points that have no CRS, and warn of those that may be pixels."""
    if points.crs or points.targets_are_pixels:
        return points
    first = points.points[0]
    start = f"The points have no CRS, and their targets, such as ({first.x:.10g}, {first.y:.10g}),"
    if could_be_degrees(points.target) or not could_be_pixels(points.target):
        kind = "longitude and latitude" if could_be_degrees(points.target) else "map coordinates"
        raise OptionError(
            f"{start} look like {kind}. Give their CRS (GCP_CRS), such as EPSG:4326 for longitude "
            "and latitude. If they are pixels of another image, give that image as GRID."
        )
    return points.warned(
        f"{start} were taken for pixels of another image. If they are on a map, give GCP_CRS."
    )
