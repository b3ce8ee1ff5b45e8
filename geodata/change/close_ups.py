"""Pictures of the strongest patches on both dates."""

from __future__ import annotations

import numpy as np
from osgeo import gdal

from ...core.change.detector import Detector
from ...core.change.overlay import Stretch
from ...core.change.patches import Patches
from ...core.change.results import CloseUp
from ...core.change.thumbnail import Thumbnail
from ...core.geometry import Array
from ...core.progress import Progress
from .pair import Pair
from .planes import Plane

_COUNT = 12  # Two of each class.
_SMALLEST_SIDE = 40  # Pixels of the image: enough surroundings to recognise a place.
_LARGEST_SIDE = 200  # Pixels of the picture.
_SURROUNDINGS = 1.5  # The side of a picture over that of its patch.
_CUBE = 20  # With more bands, neighbouring ones look alike.


def shown_bands(pair: Pair) -> tuple[int, ...]:
    """Indices of the compared bands to show as red, green and blue."""
    colours = gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand
    if all(colour in pair.colours for colour in colours):
        return tuple(map(pair.colours.index, colours))
    if pair.bands > _CUBE:
        return tuple(pair.bands * quarter // 4 for quarter in (3, 2, 1))
    if pair.bands < 3:
        return (0, 0, 0)
    # Aerial cameras begin with red, and satellites, which have more bands, with blue.
    return (0, 1, 2) if pair.bands <= 4 else (2, 1, 0)


def close_ups(
    pair: Pair,
    detector: Detector,
    patches: Patches,
    marks: Plane,
    threshold: float,
    progress: Progress,
) -> tuple[CloseUp, ...]:
    chosen = patches.strongest(_COUNT, threshold).tolist()
    bands = [band + date for date in (0, pair.bands) for band in shown_bands(pair)]
    windows = [_around(patches.boxes[index], pair) for index in chosen]
    pictures = [Thumbnail(*window, _LARGEST_SIDE, bands) for window in windows]
    masks = [Thumbnail(*window, _LARGEST_SIDE) for window in windows]
    for strip in pair.strips(progress, touching=[rows for rows, _ in windows]):
        changed = marks.read(strip.top, len(strip.valid))[None]
        for picture, mask in zip(pictures, masks):
            picture.add(strip.top, strip.values, strip.valid)
            mask.add(strip.top, changed, strip.valid)
    # The dates are matched on unchanged ground, so that light and haze do not look like change.
    unchanged = detector.unchanged.moments
    mean, deviation = (each[bands, None, None] for each in (unchanged.mean, unchanged.deviations))

    def close_up(index: int, picture: Thumbnail, mask: Thumbnail) -> CloseUp:
        standard = (picture.picture - mean) / np.where(deviation > 0, deviation, 1)
        low, high = Stretch.of(standard)
        shades = np.clip((standard - low) / (high - low), 0, 1)
        row, column = patches.boxes[index].reshape(2, 2).mean(axis=0) + 0.5
        x, y = pair.grid.to_map(np.array([[column, row]]))[0].tolist()
        facts = int(patches.classes[index]), int(patches.pixels[index]), float(patches.score[index])
        return CloseUp(index + 1, *facts, (x, y), shades[:3], shades[3:], mask.picture > 0)

    return tuple(map(close_up, chosen, pictures, masks))


def _around(box: Array, pair: Pair) -> tuple[range, range]:
    side = max(int(_SURROUNDINGS * (box[2:] - box[:2]).max()), _SMALLEST_SIDE)

    def span(middle: int, length: int) -> range:
        start = max(min(middle - side // 2, length - side), 0)
        return range(start, min(start + side, length))

    row, column = ((box[:2] + box[2:] + 1) // 2).tolist()
    return span(row, pair.grid.height), span(column, pair.grid.width)
