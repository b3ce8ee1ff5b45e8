"""Signs that source coordinates are not of this image, even in the reading that suits it best."""

from __future__ import annotations

import numpy as np

from ....core.errors import FileError
from ....core.geometry import Array
from ...points import ControlPoints
from ...points.spread import Spread
from ..request import setting
from ..source_image import SourceImage
from .target_checks import LARGEST_PIXEL
from .warped_image import other_placement

# Degrees, inches and shares of the image are below this. As pixels they crowd at the origin.
_LARGEST_OTHER_UNIT = 360


def check_spread(values: Array, spread: Spread, reading: str, on_map: bool) -> list[str]:
    """Refuse coordinates that no reading brings onto the image, or spreads over it."""
    start = f"The source coordinates, such as ({values[0, 0]:.10g}, {values[0, 1]:.10g}),"
    is_small = not on_map and np.abs(values).max() <= _LARGEST_OTHER_UNIT
    is_vast = not on_map and np.median(np.abs(values).max(axis=1)) > LARGEST_PIXEL
    remedy = (
        "If they are map coordinates, give the georeferenced image that they were picked on. "
        f"Otherwise say what they are with {setting('source')}."
    )
    if is_vast and spread.share == 0:
        raise FileError(f"{start} are not pixels of this image. {remedy}")
    if not spread.is_huddled or (spread.share < 0.5 and not is_small):
        return []
    crowding = (
        f"{start} crowd into {100 * spread.span:.2g} % of the image's width and height when read "
        f"as {reading}. {remedy}"
    )
    # Two or three points that lie close together are how a session in the dock may well start.
    if (spread.is_speck and len(values) > 3) or is_small:
        raise FileError(crowding)
    return [crowding]


def check_state(
    points: ControlPoints, image: SourceImage, reading: str, is_foreign: bool
) -> list[str]:
    """Refuse points that were picked on the image before it was registered.

    `is_foreign` says that their format would not use this `reading` on a georeferenced raster.
    """
    placement = other_placement(points, image)
    if placement is None:
        return []
    name = f"'{image.raster.name}'"
    remedy = (
        f"Give the image that they were picked on. If that is this one, choose “{reading}”"
        f" in {setting('source')}."
    )
    if placement.has_outline_of_original:
        raise FileError(
            f"{name} has been registered with these points already: it lies on their targets, and "
            f"its outline is turned as they turn it. Their source coordinates suit the original. "
            f"{remedy}"
        )
    if is_foreign or placement.has_corner_of_original:
        return [
            f"{name} already lies on the points' targets, and their source coordinates may "
            f"suit another state of it. If they registered it, it is now warped twice. {remedy}"
        ]
    return []
