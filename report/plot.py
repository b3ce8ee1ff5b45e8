"""Charts and maps as inline SVG."""

from __future__ import annotations

import numpy as np

from ..core.geometry import Array, Box, is_finite
from ..core.support.text import round_levels
from .colours import BLUE, GREY, INK, colour_at, ramp
from .html import Markup, tag
from .pictures import data_address

_LEFT, _TOP, _BOTTOM, _RIGHT, _SCALE_ROOM = 66, 26, 44, 16, 78


class Plot:
    """Axes over `box`. Draw on them in data coordinates, then take `svg()`.

    `size` is that of the drawing area. With `equal`, it shrinks on one side to keep shapes, as far
    as a readable figure allows. With `y_down`, y grows downwards, as rows do.
    """

    def __init__(
        self,
        box: Box,
        x_label: str,
        y_label: str,
        size: tuple[float, float] = (700, 240),
        equal: bool = False,
        y_down: bool = False,
    ) -> None:
        self.box = box if min(box.width, box.height) > 0 else box.grown(box.size * 0.05 or 1)
        self._labels, self._y_down = (x_label, y_label), y_down
        self.width, self.height = map(float, size)
        if equal:
            scale = min(self.width / self.box.width, self.height / self.box.height)
            self.width = max(scale * self.box.width, 160.0)
            self.height = max(scale * self.box.height, 120.0)
        self._marks: list[Markup] = []
        self._keys: list[tuple[str, str]] = []
        self._scale: list[Markup] = []

    def to_screen(self, points: Array) -> Array:
        share = (np.asarray(points, dtype=float) - self.box[:2]) / [self.box.width, self.box.height]
        if not self._y_down:
            share[..., 1] = 1 - share[..., 1]
        return share * [self.width, self.height]

    def line(
        self, points: Array, colour: str = BLUE, width: float = 1.6, dashed: bool = False
    ) -> None:
        """A line through (M, 2) points, broken at NaN."""
        dashes = "6 4" if dashed else None
        outline = self._path(points)
        self._marks.append(
            tag(
                "path",
                d=outline,
                fill="none",
                stroke=colour,
                stroke_width=width,
                stroke_dasharray=dashes,
            )
        )

    def segments(self, pairs: Array, colour: str = INK, width: float = 0.7) -> None:
        """(M, K, 2) separate lines."""
        breaks = np.full((len(pairs), 1, 2), np.nan)
        self.line(np.concatenate([pairs, breaks], axis=1).reshape(-1, 2), colour, width)

    def area(self, ring: Array, colour: str = BLUE, opacity: float = 0.2) -> None:
        outline = self._path(ring[is_finite(ring)]) + "Z"
        self._marks.append(tag("path", d=outline, fill=colour, fill_opacity=opacity))

    def dots(
        self, points: Array, colour: str = INK, radius: float = 2.2, hollow: bool = False
    ) -> None:
        centres = self.to_screen(points[is_finite(points)])
        circles = [tag("circle", cx=x, cy=y, r=radius) for x, y in centres.round(1).tolist()]
        fill, stroke = ("none", colour) if hollow else (colour, "#fff")
        edge = 1.6 if hollow else 0.6
        self._marks.append(tag("g", circles, fill=fill, stroke=stroke, stroke_width=edge))

    def arrows(self, tails: Array, vectors: Array, colour: str) -> None:
        start, end = self.to_screen(tails) @ [1, 1j], self.to_screen(tails + vectors) @ [1, 1j]
        start, end = start[np.isfinite(end)], end[np.isfinite(end)]
        barb = np.minimum(np.abs(end - start) / 2, 5) * np.exp(1j * np.angle(start - end))
        corners = np.stack(
            [start, end, end + barb * np.exp(0.5j), end, end + barb / np.exp(0.5j)], 1
        )
        outline = "".join(
            "M" + " ".join(f"{c.real:.1f} {c.imag:.1f}" for c in row) for row in corners
        )
        for stroke, width in (("#fff", 3.0), (colour, 1.5)):
            self._marks.append(
                tag(
                    "path",
                    d=outline,
                    fill="none",
                    stroke=stroke,
                    stroke_width=width,
                    stroke_linejoin="round",
                )
            )

    def text(self, point: Array, words: str, offset: tuple[float, float] = (0, 4)) -> None:
        x, y = (self.to_screen(point) + offset).tolist()
        halo = {"stroke": "#fff", "stroke_width": 3, "paint_order": "stroke"}
        self._marks.append(tag("text", words, x=x, y=y, text_anchor="middle", **halo))

    def image(self, pixels: Array, opacity: float = 1.0, smooth: bool = True) -> None:
        """Fill the axes with a picture whose first row lies at the smallest y."""
        self._marks.append(
            tag(
                "image",
                href=data_address(pixels if self._y_down else pixels[::-1]),
                width=self.width,
                height=self.height,
                preserveAspectRatio="none",
                opacity=opacity,
                style=None if smooth else "image-rendering:pixelated",
            )
        )

    def surface(
        self, values: Array, colours: tuple[str, ...], limits: tuple[float, float], label: str
    ) -> None:
        """(rows, columns) values on `box.lattice`, in colour, with contours and a scale."""
        low, high = limits if limits[1] > limits[0] else (limits[0], limits[0] + 1)
        middles = (values[1:, 1:] + values[:-1, :-1] + values[1:, :-1] + values[:-1, 1:]) / 4
        self.image(ramp(colours, (middles - low) / (high - low)))
        levels = round_levels(low, high, 12)
        nodes = self.box.lattice(*values.shape[::-1])
        for level in levels[levels > low]:
            self.segments(contour_segments(nodes, values, level), "#1d273380")
        self.colour_scale(colours, (low, high), label)

    def colour_scale(
        self, colours: tuple[str, ...], limits: tuple[float, float], label: str
    ) -> None:
        left, (low, high) = self.width + 14, limits
        height, steps = min(self.height, 260.0), 40
        for step in range(steps):
            fill = colour_at(colours, 1 - (step + 0.5) / steps)
            top = step * height / steps
            self._scale.append(
                tag("rect", x=left, y=top, width=12, height=height / steps + 0.5, fill=fill)
            )
        for level in (
            round_levels(low, high, 8 if height > 200 else 4).tolist() if high > low else []
        ):
            y = (high - level) / (high - low) * height
            self._scale.append(tag("text", _tick(level), x=left + 16, y=y + 4))
        self._scale.append(tag("text", label, x=left, y=-12))

    def key(self, colour: str, label: str) -> None:
        """Add an entry to the legend above the axes."""
        self._keys.append((colour, label))

    def svg(self, description: str) -> Markup:
        width = _LEFT + self.width + _RIGHT + (_SCALE_ROOM if self._scale else 0)
        width = max(width, _LEFT + self._legend()[1])
        height = _TOP + self.height + _BOTTOM
        # A nested svg clips what is drawn to the axes.
        marks = tag("svg", self._marks, width=self.width, height=self.height)
        frame = tag("rect", width=self.width, height=self.height, fill="none", stroke=GREY)
        content = [marks, frame, self._axes(), self._scale, self._legend()[0]]
        return tag(
            "svg",
            tag("g", content, transform=f"translate({_LEFT} {_TOP})"),
            viewBox=f"0 0 {width:.0f} {height:.0f}",
            width=round(width),
            role="img",
            aria_label=description,
        )

    def _axes(self) -> list[Markup]:
        box, bottom, parts = self.box, self.height, []
        room = 90 if max(abs(box.xmin), abs(box.xmax)) >= 1e5 else 50
        for tick in round_levels(box.xmin, box.xmax, max(int(self.width / room), 2)).tolist():
            x = float(self.to_screen(np.array([tick, 0]))[0])
            parts.append(tag("path", d=f"M{x:.1f} {bottom:.1f}v4", stroke=GREY))
            parts.append(tag("text", _tick(tick), x=x, y=bottom + 17, text_anchor="middle"))
        ticks = round_levels(box.ymin, box.ymax, max(int(self.height / 36), 2)).tolist()
        for tick in ticks:
            y = float(self.to_screen(np.array([0, tick]))[1])
            parts.append(tag("path", d=f"M0 {y:.1f}h-4", stroke=GREY))
            parts.append(tag("text", _tick(tick), x=-7, y=y + 4, text_anchor="end"))
        parts.append(
            tag("text", self._labels[0], x=self.width / 2, y=bottom + 36, text_anchor="middle")
        )
        if all(len(_tick(tick)) <= 6 for tick in ticks):  # Longer numbers take the label's room.
            turn = f"translate({13 - _LEFT} {bottom / 2:.0f}) rotate(-90)"
            parts.append(tag("text", self._labels[1], transform=turn, text_anchor="middle"))
        return parts

    def _legend(self) -> tuple[list[Markup], float]:
        parts, x = [], 0.0
        for colour, label in self._keys:
            parts.append(tag("rect", x=x, y=-19, width=12, height=8, fill=colour))
            parts.append(tag("text", label, x=x + 16, y=-11))
            x += 30 + 6.6 * len(label)
        return parts, x

    def _path(self, points: Array) -> str:
        known = is_finite(points)
        starts = ~np.concatenate([[False], known[:-1]])
        screen = np.clip(self.to_screen(points[known]), -1e5, 1e5)
        moves = zip(starts[known], screen.tolist())
        return "".join(f"{'M' if start else ' '}{x:.1f} {y:.1f}" for start, (x, y) in moves)


def padded_box(points: Array) -> Box:
    """Limits for a chart of (M, 2) points, with a little room above and below."""
    if not is_finite(points).any():
        return Box(0, 0, 1, 1)
    box = Box.around(points)
    room = max(0.08 * box.height, 1e-3)
    return Box(box.xmin, box.ymin - room, box.xmax, box.ymax + room)


def contour_segments(nodes: Array, values: Array, level: float) -> Array:
    """(M, 2, 2) pieces of the line where values, linear on each half-cell, equal `level`."""
    data = np.dstack([nodes, values - level])
    diagonal = [data[:-1, :-1], data[1:, 1:]]
    halves = [np.stack([*diagonal, third], axis=2) for third in (data[:-1, 1:], data[1:, :-1])]
    start = np.concatenate(halves).reshape(-1, 3, 3)
    start = start[np.isfinite(start).all(axis=(1, 2))]
    end = np.roll(start, 1, axis=1)
    crossed = (start[..., 2] > 0) != (end[..., 2] > 0)
    start, end = start[crossed], end[crossed]
    share = start[:, 2:] / (start[:, 2:] - end[:, 2:])
    return (start[:, :2] + share * (end[:, :2] - start[:, :2])).reshape(-1, 2, 2)


def _tick(value: float) -> str:
    return f"{value:.10g}".replace("-", "−")
