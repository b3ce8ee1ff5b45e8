"""A transparent border for an image of one band, where a mask will not do.

QGIS counts a mask as a second band. Unless the first is marked as grey, which a palette is not and
many formats cannot say, it draws the two as red and green. So the border takes a value that no
pixel has, as nodata. Which one is known only when all pixels are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from osgeo import gdal

from ...core.geometry import Array
from ..rasters.bands import Band, Content

_BLACK_AND_WHITE = ((0, 0, 0, 255), (255, 255, 255, 255))
_CLEAR = (255, 255, 255, 0)
_PACKED_DEPTHS = (1, 2, 4)
_COLOURS = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand, gdal.GCI_AlphaBand)


def palette_of(content: Content) -> tuple[tuple[int, ...], ...]:
    """Empty unless it is one band of palette entries. GeoTIFF makes any 1-bit image such."""
    if len(content.bands) - content.has_alpha != 1:
        return ()
    return content.bands[0].palette or (_BLACK_AND_WHITE if content.bits == 1 else ())


def with_border_entry(content: Content, entry: int) -> Content:
    """Unmasked, with `entry` as nodata, in as few more bits as that takes."""
    band, palette = content.bands[0], list(palette_of(content))
    if palette:
        palette += [_CLEAR] * (entry + 1 - len(palette))
        palette[entry] = (*palette[entry][:3], 0)
        band = replace(band, palette=tuple(palette), colour=gdal.GCI_PaletteIndex)
    needed = max(entry.bit_length(), content.bits or 8)
    return replace(
        content,
        dtype=np.promote_types(content.dtype, np.min_scalar_type(entry)),
        bands=(band,),
        nodata=entry,
        masked=False,
        bits=next((depth for depth in _PACKED_DEPTHS if depth >= needed), None),
    )


def free_entry(content: Content, used: Array) -> int:
    """A value that is not `used`, or the one beyond them all.

    Sheets of one series should agree on it, so it is the first after the palette, or the last.
    """
    after = len(palette_of(content))
    if after and after < len(used) and not used[after]:
        return after
    return len(used) if used.all() else int(np.flatnonzero(~used)[-1])


def common_palette(contents: Sequence[Content]) -> tuple[tuple[int, ...], ...] | None:
    """Of images that may differ in their border's entry. None if they differ otherwise."""
    palettes = [content.bands[0].palette for content in contents]
    if any(palettes) != all(palettes):
        return None
    common = []
    for at in range(max(map(len, palettes))):
        pairs = zip(palettes, contents)
        colours = {own[at] for own, content in pairs if at < len(own) and at != content.nodata}
        if len(colours) > 1:
            return None
        common.append(colours.pop() if colours else _CLEAR)
    return tuple(common)


def lightest_entry(content: Content, count: int) -> int:
    """Of the first `count`: the paper, as a border where none can be transparent."""
    palette = np.array(palette_of(content))
    return int(palette[:count, :3].sum(axis=1).argmax()) if len(palette) else count - 1


def as_colours(content: Content) -> Content:
    """Red, green, blue and a mask, for a format that has no palette."""
    bands = tuple(Band(colour=colour) for colour in _COLOURS[:3])
    return Content(np.dtype(np.uint8), bands, masked=True, metadata=content.metadata)


def look_up(palette: tuple[tuple[int, ...], ...], entries: Array) -> Array:
    """(4, rows, cols) red, green, blue and alpha."""
    return np.array(palette, np.uint8).T.take(entries.astype(np.intp), axis=1, mode="clip")
