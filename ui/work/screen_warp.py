"""The registered image as it falls on the screen. For worker threads."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from qgis.PyQt.QtGui import QColor

from ...core.change.overlay import yellow_and_blue
from ...core.geometry import Array, Box, is_finite, lengths
from ...core.lazy_scipy import ndimage, spatial
from ..canvas.buffers import channels, from_image, to_image, words
from ..canvas.drawing import Snapshot, painting
from ..canvas.ink import ring_path
from ..canvas.view import View
from .fitting import Fit
from .source_image import SourceReader

_NODES, _GUIDES = 2000, 400
_MOST_PIXELS = 1_500_000
_LUMINANCE = np.array([0.299, 0.587, 0.114], dtype=np.float32)


class ScreenLattice(NamedTuple):
    """(rows, columns, 2) `nodes` over the `box` of the screen that the image covers, and the
    `source` positions under them. `outline` is the neatline, or else the image's edge.
    """

    view: View
    box: Box
    nodes: Array
    source: Array
    outline: Array

    def spread(self, values: Array, ratio: float) -> Array:
        """Values at the nodes, interpolated to `ratio` pixels for each of the screen's."""
        shape = np.maximum(np.ceil(np.array([self.box.height, self.box.width]) * ratio), 1)
        steps = (np.array(values.shape) - 1) / shape
        return ndimage.affine_transform(
            values,
            np.diag(steps),
            steps / 2,
            tuple(shape.astype(int)),
            np.float32,
            order=1,
            mode="nearest",
        )


def screen_lattice(fit: Fit, view: View) -> ScreenLattice | None:
    """None if the image is out of sight."""
    crs = fit.job.target_crs
    outline = view.to_screen(fit.outline, crs)
    outline = outline[is_finite(outline)]
    if len(outline) < 3:
        return None
    bounds = Box.around(outline)
    bounds = bounds.grown(1 + 0.01 * bounds.size)
    low = np.maximum(np.floor(bounds[:2]), view.box[:2]).tolist()
    box = Box(*low, *np.minimum(np.ceil(bounds[2:]), view.box[2:]).tolist())
    if min(box.width, box.height) < 2:
        return None
    nodes = box.even_lattice(int(min(_NODES, box.width * box.height / 16)))
    source = _inverse(fit, view.from_screen(nodes.reshape(-1, 2), crs))
    return ScreenLattice(view, box, nodes, source.reshape(nodes.shape), outline)


def _inverse(fit: Fit, targets: Array) -> Array:
    """Any answer in a fold will do for a picture, and a start saves the search for all of them."""
    guides = fit.registration.transform.domain.even_lattice(_GUIDES).reshape(-1, 2)
    placed = fit.registration.forward(guides)
    guides, placed = guides[is_finite(placed)], placed[is_finite(placed)]
    linear = np.linalg.lstsq(placed - placed.mean(axis=0), guides, rcond=None)[0]
    nearest = spatial.cKDTree(placed).query(np.nan_to_num(targets))[1]
    return fit.registration.inverse(targets, guides[nearest] + (targets - placed[nearest]) @ linear)


def preview(
    lattice: ScreenLattice,
    domain: Box,
    reader: SourceReader,
    reference: Array | None,
    is_clipped: bool = False,
) -> Snapshot | None:
    """In yellow and blue if the colours of the whole view's `reference` are given."""
    source, box = lattice.source, lattice.box
    step = lengths(np.diff(source, axis=1)) / (box.width / (source.shape[1] - 1))
    known = source[is_finite(source)]
    if not np.isfinite(step).any():
        return None
    wanted = Box.around(np.clip(known, domain[:2], domain[2:]))
    if min(wanted.width, wanted.height) <= 0:
        return None
    ratio = min(lattice.view.pixel_ratio, math.sqrt(_MOST_PIXELS / (box.width * box.height)))
    ratio = ratio if reference is None else 1.0
    window = reader.read(wanted, float(np.nanmedian(step)) / ratio)
    rows, columns = window.colours.shape
    column = lattice.spread((source[..., 0] - window.box.xmin) * columns / window.box.width, ratio)
    row = lattice.spread((source[..., 1] - window.box.ymin) * rows / window.box.height, ratio)
    inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
    if is_clipped:
        inside &= _within_outline(lattice, inside.shape)
    colours = np.zeros(inside.shape, np.uint32)
    colours[inside] = window.colours[row[inside].astype(np.intp), column[inside].astype(np.intp)]
    if reference is not None:
        left, top, right, bottom = map(int, box)
        colours = _in_yellow_and_blue(colours, reference[top:bottom, left:right])
    return Snapshot(lattice.view, box, to_image(colours))


def _within_outline(lattice: ScreenLattice, shape: tuple[int, ...]) -> Array:
    box, image = lattice.box, to_image(np.zeros(shape, np.uint32))
    ring = (lattice.outline - box[:2]) * np.divide(shape[::-1], [box.width, box.height])
    with painting(image) as painter:
        painter.fillPath(ring_path(ring), QColor("white"))
    return from_image(image) >> 31 == 1


def _in_yellow_and_blue(image: Array, reference: Array) -> Array:
    """The reference is yellow, as the earlier date is when two images are compared."""
    yellow, blue = channels(reference), channels(image)
    greys = [np.tensordot(_LUMINANCE, each[:3], 1) for each in (yellow, blue)]
    return words(*np.moveaxis(yellow_and_blue(greys[0], greys[1], blue[3] == 255), -1, 0))
