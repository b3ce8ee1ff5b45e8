"""The live layers that take arithmetic to draw, painted into one snapshot. For worker threads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.PyQt.QtGui import QColor, QPainter

from ...core.accuracy.coverage import POINTS_A_BLOCK, coverage
from ...core.accuracy.distortion import deformed_grid
from ...core.geometry import Array, Box, is_finite, lengths
from ...core.progress import Progress
from ...core.support.text import round_levels
from ...report.colours import BLUE, ERROR, INK, ORANGE, RED, ramp
from ...report.plot import contour_segments
from ..canvas.buffers import to_image, words
from ..canvas.drawing import Snapshot, blank_snapshot, painting, rectangle
from ..canvas.ink import draw_label, draw_segments, pen, ring_path, segments_of
from ..canvas.markers import Sight
from ..canvas.view import View
from ..state.session import Display
from ..text import tr
from .fitting import Accuracy, Fit
from .screen_warp import ScreenLattice

_SIGMA_OPACITY = 0.45
_CLOSE_UP = 0.5  # The share of the image in view at which the tint has faded away.
_SIGMA_RATIO = 0.25  # The surface is smooth, so Qt may enlarge it.
_ISOLINE = "#5a1a3c"
_ISOLINE_COUNT = 7
_LABEL_GAP = 110
_BLOCK_STEPS = 4
_MOST_FOLDS = 30


class Charts(NamedTuple):
    """The `tint` of σ lies under the warped image, and the `lines` over it."""

    tint: Snapshot | None
    lines: Snapshot


def paint_charts(
    fit: Fit,
    accuracy: Accuracy | None,
    lattice: ScreenLattice,
    display: Display,
    sigma_scale: float,
    progress: Progress,
) -> Charts:
    view, tint = lattice.view, None
    lines = blank_snapshot(view)
    with painting(lines.image) as painter:
        if display.coverage:
            _paint_coverage(painter, fit, view)
        if accuracy is not None and (display.sigma or display.isolines):
            sigma = _sigma_at_nodes(accuracy, lattice)
            progress.check()
            if display.sigma:
                tint = _tint(lattice, sigma / sigma_scale)
                painter.strokePath(ring_path(lattice.outline), pen(_ISOLINE, 1))
            if display.isolines:
                _paint_isolines(painter, lattice, sigma, accuracy)
        progress.check()
        if display.grid:
            _paint_grid(painter, fit, view)
    return Charts(tint, lines)


def _sigma_at_nodes(accuracy: Accuracy, lattice: ScreenLattice) -> Array:
    """Nodes beyond the image take the value at its edge."""
    domain = accuracy.fit.registration.transform.domain
    source = np.clip(lattice.source.reshape(-1, 2), domain[:2], domain[2:])
    return accuracy.scale * accuracy.surface.sigma(source).reshape(lattice.nodes.shape[:2])


def _tint(lattice: ScreenLattice, shares: Array) -> Snapshot | None:
    """None close up, where the user is picking points and the map matters more."""
    share_in_view = lattice.view.box.size / Box.around(lattice.outline).size
    opacity = float(np.interp(share_in_view, [_CLOSE_UP, 1], [0, _SIGMA_OPACITY]))
    if not opacity:
        return None
    colours = ramp(ERROR, lattice.spread(shares, _SIGMA_RATIO))
    colours[colours[..., 3] == 0] = 0
    snapshot = blank_snapshot(lattice.view)
    with painting(snapshot.image) as painter:
        painter.setClipPath(ring_path(lattice.outline))
        painter.setOpacity(opacity)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawImage(rectangle(lattice.box), to_image(words(*np.moveaxis(colours, -1, 0))))
    return snapshot


def _paint_isolines(
    painter: QPainter, lattice: ScreenLattice, sigma: Array, accuracy: Accuracy
) -> None:
    low, high = np.percentile(accuracy.samples, [0, 99])
    if high - low < 0.01 * high:
        return
    domain = accuracy.fit.registration.transform.domain
    well_inside = domain.grown(-0.03 * min(domain.width, domain.height))
    labels: list[tuple[Array, float]] = []
    painter.save()
    painter.setClipPath(ring_path(lattice.outline))
    for level in round_levels(low, high, _ISOLINE_COUNT)[::-1]:
        segments = contour_segments(lattice.nodes, sigma, level)
        draw_segments(painter, segments, lattice.box, _ISOLINE, 1, halo=False)
        on_image = well_inside.contains(contour_segments(lattice.source, sigma, level)[:, 0])
        if len(on_image) == len(segments):  # Unless some node has no source.
            labels += [(place, level) for place in _label_places(segments[on_image, 0], labels)]
    painter.restore()
    for place, level in labels:
        draw_label(painter, place, f"{level:,.10g} {accuracy.fit.job.unit}", _ISOLINE, centred=True)


def _label_places(candidates: Array, labels: list[tuple[Array, float]]) -> list[Array]:
    """Up to two of the candidates, clear of other labels and of each other."""
    for place, _ in labels:
        candidates = candidates[lengths(candidates - place) > _LABEL_GAP / 3]
    places: list[Array] = []
    while len(candidates) and len(places) < 2:
        places.append(candidates[len(candidates) // 3])
        candidates = candidates[lengths(candidates - places[-1]) > 2 * _LABEL_GAP]
    return places


def _paint_grid(painter: QPainter, fit: Fit, view: View) -> None:
    registration, crs = fit.registration, fit.job.target_crs
    grid = deformed_grid(registration.forward, registration.transform.domain, steps=80)
    lines = view.to_screen(np.array([line for _, _, line in grid]), crs)
    draw_segments(painter, segments_of(lines), view.box, INK, 1, halo=False)
    for fold in registration.transform.folds[:_MOST_FOLDS]:
        place = registration.forward(np.array([fold.source]))[0]
        Sight(place, crs, label=tr("Fold"), colour=RED).paint(painter, view)


def _paint_coverage(painter: QPainter, fit: Fit, view: View) -> None:
    transform = fit.registration.transform
    counts, corners = coverage(transform.observations.source, transform.domain)
    blocks = [
        Box(*corners[row, column], *corners[row + 1, column + 1]).outline(_BLOCK_STEPS)
        for row, column in np.ndindex(*counts.shape)
    ]
    rings = view.to_screen(fit.registration.forward(np.vstack(blocks)), fit.job.target_crs)
    for ring, count in zip(rings.reshape(len(blocks), -1, 2), counts.ravel()):
        if is_finite(ring).all():
            colour = RED if count == 0 else ORANGE if count < POINTS_A_BLOCK else BLUE
            tint = QColor(colour)
            tint.setAlpha(30 if colour == BLUE else 80)
            painter.fillPath(ring_path(ring), tint)
            painter.strokePath(ring_path(ring), pen("white", 1))
            if Box.around(ring).size > 40:
                label = tr("n = {count}", count=count)
                draw_label(painter, ring.mean(axis=0), label, centred=True)
