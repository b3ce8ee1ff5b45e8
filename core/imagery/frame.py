"""The picture area of a scan: inside a photograph's border and data strip, or a map's neatline.

On each side, a Hough transform (Duda and Hart 1972) finds the long straight lines at which blank
ground ends. They are followed inwards for as long as the band between two of them is a margin: it
is narrow, or much emptier than the middle of the picture. The dark corners that carry a camera's
fiducial marks are then cut out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..lazy_scipy import ndimage

_WORKING_SIDE = 900  # In pixels, at most. A hairline still shows, and film grain no longer does.
_SMALLEST_SIDE = 64  # In pixels. On less, a margin cannot be told from the picture.
_DEEPEST = 0.25  # Of the image, on one side: room for a collar with its legend.
_SLOPES = np.tan(np.radians(np.linspace(-4, 4, 81)))  # A sheet may lie askew on the scanner.
_SEGMENTS = 40  # Along a side. Each is so short that it is level at any of the slopes.
_ENDS = 0.1  # Of a side, at each end, where the corners and the other margins lie.
# Of the picture's range of tones. Paper and unexposed film vary less from pixel to pixel.
_BLANK = 0.02
_STEP = 0.06  # Of that range: the least change of tone across a line.
_LEAST_SUPPORT = 0.6  # Of a line's length. Lettering and instruments interrupt the rest.
_NARROW = 0.03  # Of the image: a band between two rules, which may hold ticks and figures.
_EMPTIER = 0.62  # A margin's share of busy pixels over that of the picture, at most.
_WIDEST_RULE = 0.012  # Of the image. Beyond a printed line, the paper's tone is back within this.
_FEWEST_SIDES = 3  # With fewer, the lines could be roads, unless what lies outside them is black.
_DARK = 0.15  # Of the range of tones, from its dark end: unexposed film.
_PAPER = 0.5  # The same: no margin of a printed sheet is darker.
_LARGEST_CORNER = 0.12  # Of the picture's side.
_SMALLEST_CORNER = 0.015  # The same. A smaller dark patch is a shadow.
_NO_DATA = np.float32(-9)  # A tone that is darker than any picture's.
_SPECKS = 1e-3  # Of the picture. A clock and a level in a data strip are several times as large.
_INSET = 2.0  # In working pixels: the blur of the line itself.


class _Edge(NamedTuple):
    """A line `depth + slope·t` pixels in from a side, at t pixels from that side's middle.

    `tone` is that of the margin outside it, and NaN if there is no margin.
    """

    depth: float = 0.0
    slope: float = 0.0
    tone: float = np.nan


def picture_area(bands: Array) -> Array | None:
    """The (N, 2) polygon of (col, row) around the picture, or None if it has no frame or collar.

    `bands` is (bands, rows, cols) or (rows, cols), NaN where there is no data. A copy that is
    reduced to about 1,000 pixels a side does as well as the whole scan.
    """
    step = -(-max(bands.shape[-2:]) // _WORKING_SIDE)
    tones = _tones(bands, step)
    if tones is None:
        return None
    busy = _busy(tones)
    filled = float(_middle(busy).mean())
    views = [(np.rot90(tones, turns), np.rot90(busy, turns)) for turns in range(4)]
    edges = [_inner_edge(*view, filled) for view in views]
    if sum(edge.depth > 0 for edge in edges) < _FEWEST_SIDES:
        edges = [edge if edge.tone < _DARK else _Edge() for edge in edges]
    if not any(edge.depth for edge in edges) or _is_mere_outline(tones, edges):
        return None
    edges = [edge if edge.depth else _faded(view[1], filled) for edge, view in zip(edges, views)]
    corners = [_corner(edges[k], edges[k - 1], view[0].shape) for k, view in enumerate(views)]
    # Film is about as dark as the widest margin, and darker than the picture, which paper is not.
    film = min(max(max(edges).tone, 0) + 2 * _STEP, float(np.median(_middle(tones))) - _STEP)
    is_paper = all(not edge.tone < _PAPER for edge in edges)  # Its dark corners are woods or seas.
    size = 0.0 if is_paper else _corner_size(views, corners, film)
    notch = size * np.array([[0, 1], [1, 1], [1, 0]] if size else [[0, 0]])
    outline = [_turned_back(corners[k] + notch, views[k][0].shape, k) for k in range(4)]
    return step * np.clip(np.vstack(outline), 0, tones.shape[::-1])


def _tones(bands: Array, step: int) -> Array | None:
    """Grey block means, in which the middle of the picture runs from about 0 to 1."""
    rows, cols = (side // step for side in bands.shape[-2:])
    if min(rows, cols) < _SMALLEST_SIDE:
        return None
    layers = bands.reshape(-1, *bands.shape[-2:])[:, : rows * step, : cols * step]
    grey = layers.mean(axis=0, dtype=np.float32).reshape(rows, step, cols, step).mean(axis=(1, 3))
    known = np.isfinite(grey)
    sample = _middle(grey)[_middle(known)][::3]
    if not sample.size:
        return None
    low, high = np.percentile(sample, [0.5, 99.5]).tolist()
    return np.where(known, (grey - low) / (high - low), _NO_DATA) if high > low else None


def _middle(values: Array) -> Array:
    rows, cols = (int(_DEEPEST * side) for side in values.shape)
    return values[rows:-rows, cols:-cols]


def _busy(tones: Array) -> Array:
    """Where the tone changes along both axes, as it does not along a frame's straight lines."""
    changes = (
        ndimage.uniform_filter1d(np.abs(np.diff(tones, axis=axis, prepend=0)), 3, axis)
        for axis in (0, 1)
    )
    return np.minimum(*changes) > _BLANK


def _inner_edge(tones: Array, busy: Array, filled: float) -> _Edge:
    """The last line of the margin along the top. `filled` is the picture's share of busy pixels."""
    height, width = tones.shape
    deepest, length = int(_DEEPEST * height), max(int((1 - 2 * _ENDS) * width / _SEGMENTS), 1)
    first = (width - _SEGMENTS * length) // 2
    band = np.s_[: deepest + 2, first : first + _SEGMENTS * length]
    tones, busy = tones[band], busy[band]
    outer = np.maximum(np.arange(deepest) - 2, 0)
    changes = (np.abs(tones[2:] - tones[outer]) > _STEP) | busy[2:]
    ends = changes & ~busy[outer]

    def pooled(values: Array) -> Array:
        return values[:deepest].reshape(deepest, _SEGMENTS, length).mean(axis=2)

    along = (np.arange(_SEGMENTS) + 0.5 - _SEGMENTS / 2) * length
    rows = np.arange(deepest)[:, None] + np.rint(_SLOPES[:, None, None] * along).astype(int)
    lines = np.clip(rows, 0, deepest - 1), np.arange(_SEGMENTS)
    support = np.where(rows >= 0, pooled(ends)[lines], 0).mean(axis=2)
    best = support.max(axis=0)
    peaks = (best >= _LEAST_SUPPORT) & (best == ndimage.maximum_filter1d(best, 5))
    shares, means = pooled(busy), pooled(tones)
    edge, last, ruled = _Edge(), 0, False
    for depth in np.flatnonzero(peaks).tolist():
        level = np.flatnonzero(support[:, depth] >= best[depth] - 0.01)
        slope = level[len(level) // 2]
        line = lines[0][slope], lines[1]
        between = np.s_[min(last, max(depth - 1, 0)) : max(depth, 1)]
        is_empty = shares[line][between].mean() < _EMPTIER * filled
        # Inside a printed neatline, a wide empty band is sea, and the next line is the graticule.
        if depth - last > _NARROW * height and (ruled or not is_empty):
            break
        profile = np.median(means[line], axis=1)
        outside, across = profile[max(depth - 2, 0)], profile[depth : depth + _rule(height)]
        ruled |= bool(across.min() < outside - _STEP and abs(across[-1] - outside) < 2 * _STEP)
        tone = float(np.median(profile[: max(depth, 1)]))
        edge, last = _Edge(depth + _INSET, float(_SLOPES[slope]), tone), depth
    return edge


def _is_mere_outline(tones: Array, edges: list[_Edge]) -> bool:
    """Whether the margins are the nodata around a warped image, with no instruments in it."""
    if any(edge.tone > _NO_DATA / 2 for edge in edges if edge.depth):
        return False
    sizes = np.bincount(ndimage.label(tones != _NO_DATA)[0].ravel())[1:]
    return bool(sizes.sum() - sizes.max() < _SPECKS * sizes.max())


def _faded(busy: Array, filled: float) -> _Edge:
    """For the top of a framed picture where no line shows: the rows that are fogged blank."""
    shown = busy[2 : int(_NARROW * len(busy))].mean(axis=1) > _EMPTIER / 2 * filled
    return _Edge(float(shown.argmax()) + _INSET) if shown.argmax() else _Edge()


def _rule(height: int) -> int:
    return int(_WIDEST_RULE * height) + 5


def _corner(top: _Edge, left: _Edge, shape: tuple[int, ...]) -> Array:
    """Where the edge along the top meets the one down the left side."""
    height, width = shape
    sides = [left.depth + left.slope * height / 2, top.depth - top.slope * width / 2]
    return np.maximum(np.linalg.solve([[1, left.slope], [-top.slope, 1]], sides), 0)


def _corner_size(views: list[tuple[Array, Array]], corners: list[Array], film: float) -> float:
    """The side of the squares of film, no lighter than `film`, in all four corners, or 0."""
    side = min(views[0][0].shape)
    reach = int(_LARGEST_CORNER * side)
    gain = np.zeros(reach)
    for (tones, busy), corner in zip(views, corners):
        col, row = corner.astype(int)
        window = np.s_[row : row + reach, col : col + reach]
        is_film = ~busy[window] & (tones[window] < film) & (tones[window] != _NO_DATA)
        gain += np.where(is_film, 1, -1).cumsum(axis=0).cumsum(axis=1).diagonal()
    size = int(gain.argmax()) + 1
    return size + 2 * _INSET if gain.max() > 0 and _SMALLEST_CORNER * side < size < reach else 0.0


def _turned_back(points: Array, shape: tuple[int, ...], turns: int) -> Array:
    """(col, row) in an array of `shape` that `np.rot90` made, to those before it."""
    for _ in range(turns):
        points, shape = np.column_stack([shape[0] - points[:, 1], points[:, 0]]), shape[::-1]
    return points
