"""What a raster's tags do not settle, from a look at its pixels: its data bands and its fill."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from ...core.geometry import Array
from ...core.imagery.fill import Fill, as_border, as_sentinel, suspect_values
from ...core.progress import Progress
from ...core.support.text import spans
from ...core.warp.windows import Window
from .bands import Band, holds_data
from .nodata import BandNodata
from .pixel_reader import PixelReader, Pixels

_PROBE_BYTES = 4 * 2**20  # A raster up to this size is read whole, and a larger one in patches.
_PATCHES_ACROSS = 5  # They include the corners and the edges, where a fill is.
_LARGEST_PATCH = 96
_SAMPLE_SIDE = 400
_SAMPLE_BANDS = 6
_MOST_SAMPLED_PIXELS = 2e9  # A larger raster is a mosaic or a service, and never read whole.
_LEAST_OPAQUE = 0.5  # Of a mask's pixels that are not 0, the share at its highest value.
_LEAST_FLAT = 0.8  # Or else the share that equal their neighbour, as in a translucent overlay.
_ALWAYS_ALPHA = ("PNG", "WEBP", "PDF", "GIF", "GPKG", "MBTiles")  # They hold pictures only.


@dataclass(frozen=True, eq=False)
class Examination:
    """`pixels` says how to read the raster. Of its `count` bands, one may be the mask
    `pixels.alpha`, and `false_alpha` are tagged so but are data. The `empty` ones hold only nodata,
    and its header flags the `bad` ones. Only the `telling` ones vary, and so show a `fill`.
    """

    pixels: Pixels
    count: int
    false_alpha: tuple[int, ...] = ()
    empty: tuple[int, ...] = ()
    bad: tuple[int, ...] = ()
    telling: tuple[int, ...] = ()
    fill: Fill | None = None

    @property
    def value_bands(self) -> list[int]:
        """All but the mask."""
        return [number for number in range(1, self.count + 1) if number != self.pixels.alpha]

    @property
    def data_bands(self) -> list[int]:
        """Those that are worth comparing or matching."""
        useless = {*self.empty, *self.bad}
        return [each for each in self.value_bands if each not in useless] or self.value_bands

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"Band {number} of {self.pixels.name} is tagged as alpha, but it is no mask, so it is "
            "taken as data."
            for number in self.false_alpha
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.fill is None:
            return ()
        value = f"{self.fill.value:.9g}"
        treatment = (
            "It is taken as nodata."
            if self.fill.is_sentinel
            else "Matching, change detection and mosaics leave it out. A warp keeps it, unless you "
            f"set {value} as the layer's nodata value."
        )
        return (
            f"{self.pixels.name} has a fill of {value} that is not tagged as nodata, in about "
            f"{100 * self.fill.share:.2g} % of its pixels. {treatment} If it is real ground, turn "
            "on KEEP_FILL.",
        )

    def left_out(self, numbers: list[int]) -> tuple[str, ...]:
        """Sentences that name the empty and the bad bands among `numbers`."""
        bad = set(self.bad) - set(self.empty)
        kinds = ("they hold no data", self.empty), ("its header flags them as bad", bad)
        return tuple(
            f"These bands of {self.pixels.name} are left out, since {reason}: {spans(found)}."
            for reason, bands in kinds
            if (found := sorted(set(bands) & set(numbers)))
        )


def examine(pixels: Pixels, keep_fill: bool, progress: Progress) -> Examination:
    dataset = pixels.open()
    numbers = list(range(1, dataset.RasterCount + 1))
    tagged = [n for n in numbers[1:] if Band.of(dataset.GetRasterBand(n)).is_alpha]
    is_picture = dataset.GetDriver().ShortName in _ALWAYS_ALPHA
    masks = [n for n in tagged if is_picture or _is_mask(_probe(PixelReader(pixels, [n]))[0][0])]
    pixels = replace(pixels, alpha=masks[-1] if masks else None)
    found = Examination(pixels, len(numbers), tuple(n for n in tagged if n not in masks))
    reader = PixelReader(pixels, found.value_bands)
    progress.check()
    values, known = _probe(reader)
    flags = re.findall(r"[\d.]+", (dataset.GetMetadata("ENVI") or {}).get("bbl", ""))
    if len(flags) == len(numbers):
        found = replace(found, bad=tuple(n for n, flag in zip(numbers, flags) if not float(flag)))
    varies = [known[i].any() and (band != band.flat[0]).any() for i, band in enumerate(values)]
    telling = [n for n, useful in zip(reader.numbers, varies) if useful and n not in found.bad]
    found = replace(found, telling=tuple(telling or reader.numbers))
    fill = None if keep_fill else _find_fill(found, reader, values, known, progress)
    if fill and fill.is_sentinel:
        known &= values != fill.value
        sentinel = (BandNodata(n, ranges=((fill.value, fill.value),)) for n in found.value_bands)
        pixels = replace(pixels, nodata=(*pixels.nodata, *sentinel))
    has_data = known.any(axis=(1, 2))
    empty = tuple(n for n, has in zip(reader.numbers, has_data) if has_data.any() and not has)
    return replace(found, pixels=pixels, empty=empty, fill=fill)


def evenly(numbers: list[int], most: int) -> list[int]:
    """Of a cube, a few bands from across the spectrum, away from its noisy ends."""
    count = min(len(numbers), most)
    return [numbers[int((index + 0.5) * len(numbers) / count)] for index in range(count)]


def _is_mask(alpha: Array) -> bool:
    """A mask is opaque or flat nearly wherever it is not clear, and near infrared is neither."""
    shown = alpha != 0
    if not shown.any():
        return True
    flat = (alpha[:, 1:] == alpha[:, :-1])[shown[:, 1:]]
    opaque = alpha[shown] == alpha.max()
    return bool(opaque.mean() >= _LEAST_OPAQUE or flat.sum() >= _LEAST_FLAT * flat.size)


def _find_fill(
    found: Examination, reader: PixelReader, values: Array, known: Array, progress: Progress
) -> Fill | None:
    content = reader.content
    if content.dtype.kind == "c" or any(band.palette or band.categories for band in content.bands):
        return None
    numbers = evenly(list(found.telling), _SAMPLE_BANDS)
    rows = [reader.numbers.index(number) for number in numbers]
    values, known = values[rows], known[rows].all(axis=0)
    suspects = list(suspect_values(values, known))
    for value in suspects:
        if fill := as_sentinel(values, known, value):
            return fill
    if not suspects or reader.window.area > _MOST_SAMPLED_PIXELS:
        return None
    sample = _even_sample(PixelReader(reader.pixels, numbers), progress)
    return next(filter(None, (as_border(*sample, value) for value in suspects)), None)


def _probe(reader: PixelReader) -> tuple[Array, Array]:
    """Patches from all over the raster, side by side, and where each band has data in them."""
    whole, most = reader.window, _PROBE_BYTES / reader.content.pixel_bytes
    if whole.area <= most:
        return _read(reader, whole)
    side = int(np.clip(math.sqrt(most) / _PATCHES_ACROSS, 8, _LARGEST_PATCH))
    width, height = min(side, whole.width), min(side, whole.height)
    cols, rows = (
        np.linspace(0, room, _PATCHES_ACROSS).astype(int).tolist()
        for room in (whole.width - width, whole.height - height)
    )
    patches = [[_read(reader, Window(col, row, width, height)) for col in cols] for row in rows]
    values, known = (np.block([[each[k] for each in row] for row in patches]) for k in (0, 1))
    return values, known


def _even_sample(reader: PixelReader, progress: Progress) -> tuple[Array, Array]:
    """Evenly spaced pixels, from edge to edge, and where all bands have data."""
    whole = reader.window
    cols, rows = (
        np.rint(np.linspace(0, length - 1, min(length, _SAMPLE_SIDE))).astype(int)
        for length in whole[2:]
    )
    lines = []
    for row in rows.tolist():
        progress.check()
        lines.append([each[..., cols] for each in _read(reader, Window(0, row, whole.width, 1))])
    values, known = (np.concatenate(part, axis=1) for part in zip(*lines))
    return values, known.all(axis=0)


def _read(reader: PixelReader, window: Window) -> tuple[Array, Array]:
    values = reader.values(window)
    known = values == values
    held = holds_data(values, reader.content)
    if held is not None:
        known &= held
    if reader.has_mask:
        known &= reader.mask(window)
    return values, known
