"""From a file's source coordinates to GDAL's pixels, and back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.errors import FileError, OptionError
from ....core.geometry import Array, lengths
from ...points import OFF, ControlPoints
from ...points.spread import Spread
from ..request import Request, setting
from ..source_image import SourceImage
from .source_checks import check_spread, check_state
from .target_checks import LARGEST_PIXEL

READINGS = {
    "as_written": "(column, row) from the top left, or vector coordinates, as written",
    "negative_rows": "(column, −row) from the top left",
    "bottom_left": "pixels from the bottom left",
    "one_based": "(column, row) with (1, 1) at the top left",
    "map": "map coordinates of the raster's present georeferencing",
    "inches": "inches from the bottom left",
    "negated_map": "map coordinates of the raster with y negated, as in QGIS's GDAL scripts",
}
"""The ways to mean a source position. Saved models store their order: only append."""
AS_WRITTEN, NEGATIVE_ROWS, BOTTOM_LEFT, ONE_BASED, MAP, INCHES, NEGATED_MAP = READINGS


class Convention(NamedTuple):
    """The readings that a format allows. If it is `ranked`, the first that fits is meant.

    `mistakes` are readings that it forbids, but that tools and people write all the same.
    """

    readings: tuple[str, ...]
    ranked: bool = True
    mistakes: tuple[str, ...] = ()


PIXELS = Convention((AS_WRITTEN,), mistakes=(MAP, NEGATED_MAP, NEGATIVE_ROWS))
LAYER = Convention((AS_WRITTEN,), mistakes=(MAP, NEGATIVE_ROWS))
FROM_ONE = Convention((ONE_BASED,), mistakes=(MAP,))
NAMED_PIXELS = Convention((AS_WRITTEN, NEGATIVE_ROWS, MAP), mistakes=(NEGATED_MAP,))
AS_DRAWN = Convention((MAP, NEGATIVE_ROWS, AS_WRITTEN))
AS_DRAWN_OR_INCHES = Convention((*AS_DRAWN.readings, INCHES))
FROM_BOTTOM = Convention((MAP, BOTTOM_LEFT, NEGATIVE_ROWS))
UNSTATED = AS_DRAWN_OR_INCHES._replace(ranked=False, mistakes=(NEGATED_MAP,))


class _Trial(NamedTuple):
    reading: str
    pixels: Array
    spread: Spread


def to_pixels(
    points: ControlPoints, convention: Convention, request: Request, first_place: str
) -> ControlPoints:
    """Take the reading that the request names, or else the one that suits the image."""
    named, image, used = request.options.source, request.image, ~points.has_role(OFF)
    values = points.source[used] if used.any() else points.source
    if named is not None:
        reading = named
    elif image is None:
        reading = _without_image(points.source, convention)
    else:
        reading = _on_image(values, convention, request, first_place)
    pixels = _converted(points.source, reading, request)
    if pixels is None:
        raise OptionError(_missing(reading, request))
    placed = points.with_source(pixels + 0.0)
    if named is None and image is not None:
        spread = Spread.of(pixels[used] if used.any() else pixels, image.grid)
        # A GIS keeps the points of a georeferenced raster in its map coordinates.
        is_foreign = convention.ranked and convention.readings[0] == MAP != reading
        placed = placed.warned(
            *check_spread(values, spread, READINGS[reading], reading in (MAP, NEGATED_MAP)),
            *check_state(placed, image, READINGS[reading], is_foreign),
        )
    if named is None and reading in convention.mistakes:
        return placed.warned(f"{_taken(reading)} As they are written, they do not suit the image.")
    if convention.readings == (reading,) == (AS_WRITTEN,):
        return placed
    if image is None and named is None and (pixels[:, 1] < 0).mean() > 0.8:
        return placed.warned(
            f"{_taken(reading)} Most of their y are negative. If they are (column, −row), give the "
            f"raster, or set {setting('source')}."
        )
    return placed.noted(_taken(reading))


def as_drawn(source: Array, image: SourceImage | None, reading: str | None) -> Array:
    """The coordinates in which a GIS draws the source, and in which it keeps its points."""
    if image is not None and reading in (None, MAP):
        return image.grid.to_map(source)
    if reading is None:
        reading = NEGATIVE_ROWS if _within_an_image(source) else AS_WRITTEN
    return source * [1, -1 if reading == NEGATIVE_ROWS else 1] + 0.0


def lies_on(image: SourceImage, values: Array, *readings: str) -> bool:
    """Whether one of the readings spreads these coordinates over the image."""
    return any(trial.spread.fits for trial in _trials(values, readings, Request(image)))


def _taken(reading: str) -> str:
    return f"The source coordinates were read as {READINGS[reading]}."


def _within_an_image(source: Array) -> bool:
    return bool((source >= 0).all(axis=1).mean() >= 0.5 and source.max() < LARGEST_PIXEL)


def _without_image(values: Array, convention: Convention) -> str:
    upside_down = values[:, 1].max() <= 0 and _within_an_image(values * [1, -1])
    if upside_down and NEGATIVE_ROWS in convention.readings:
        return NEGATIVE_ROWS
    return next(each for each in convention.readings if each not in (MAP, NEGATIVE_ROWS))


def _on_image(values: Array, convention: Convention, request: Request, first_place: str) -> str:
    trials = _trials(values, convention.readings + convention.mistakes, request)
    # A mistake is assumed only on good evidence.
    trials = [t for t in trials if t.reading in convention.readings or t.spread.fits]
    best = max(trials, key=lambda trial: _merit(trial.spread))
    if best.spread.share == 0:
        # They belong to another image. A neighbouring sheet's are still nearest as map coordinates.
        nearest = min(trials, key=lambda trial: trial.spread.distance)
        is_map = nearest.reading == convention.readings[0] == MAP
        return MAP if is_map else _without_image(values, convention)
    could_be_inches = INCHES in convention.readings and 0 <= values.min() <= values.max() < 100
    if could_be_inches and best.spread.is_huddled:
        raise FileError(
            f"All the source coordinates, from {first_place} on, are below "
            f"{np.floor(values.max()) + 1:.0f}. As pixels they would crowd into one corner, so "
            "they may be inches from the bottom left. Give the scan's resolution as "
            f"{setting('dpi')}, or say what they are with GCP_SOURCE."
        )
    if not best.spread.fits:
        return best.reading
    first, *rivals = (
        t for t in trials if t.spread.fits and t.spread.share >= best.spread.share - 0.2
    )
    for rival in rivals:
        is_equal = not convention.ranked and rival.reading in convention.readings
        # Inches are tried on every scan that stores a resolution, and spread any small values.
        is_better = rival.spread.dwarfs(first.spread) and rival.reading != INCHES
        if (is_equal or is_better) and lengths(rival.pixels - first.pixels).max() > 1e-6:
            raise FileError(
                f"The source coordinates, such as ({values[0, 0]:.10g}, {values[0, 1]:.10g}) on "
                f"{first_place}, lie on the image both as {READINGS[first.reading]} and as "
                f"{READINGS[rival.reading]}. Say which with {setting('source')}."
            )
    return first.reading


def _merit(spread: Spread) -> tuple[bool, bool, float]:
    return spread.fits, spread.share > 0 and not spread.is_huddled, spread.share


def _trials(values: Array, readings: tuple[str, ...], request: Request) -> list[_Trial]:
    trials = []
    for reading in readings:
        pixels = _converted(values, reading, request)
        if pixels is not None and request.image is not None:
            trials.append(_Trial(reading, pixels, Spread.of(pixels, request.image.grid)))
    return trials


def _converted(values: Array, reading: str, request: Request) -> Array | None:
    """None if the reading needs something that the request lacks."""
    image, dpi = request.image, request.options.dpi
    if reading in (AS_WRITTEN, NEGATIVE_ROWS):
        return values * [1, -1 if reading == NEGATIVE_ROWS else 1]
    if reading == ONE_BASED:
        return values - (image.first_pixel if image else 1)
    if image is None:
        return None
    if reading in (MAP, NEGATED_MAP):
        on_map = values * [1, 1 if reading == MAP else -1]
        return image.from_map(on_map) if image.is_placed else None
    scale = (dpi or image.dpi) if reading == INCHES else 1.0
    return None if scale is None else values * scale * [1, -1] + [0, image.grid.height]


def _missing(reading: str, request: Request) -> str:
    if request.image is None:
        lack = "needs the raster. Give it as INPUT"
    elif reading in (MAP, NEGATED_MAP):
        lack = "needs a georeferenced raster, and this one is not. Put its world file beside it"
    else:
        lack = "needs the scan's resolution, which the raster does not store. Give GCP_DPI"
    return (
        f"The source coordinates are {READINGS[reading]}, and turning them into pixels {lack}, or "
        f"choose another reading with {setting('source')}."
    )
