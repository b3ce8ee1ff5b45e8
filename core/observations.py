"""What a model is fitted to: point pairs, and what is known of them and of the source."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .errors import LimitError, OptionError, PointsError
from .geolocation import Geolocation
from .geometry import Array, Box, as_points, is_finite
from .geometry.scanner import NO_SCANNER, Scanner
from .support.storage import stored

MAX_POINTS = 1_000_000  # Bounds the memory, before any model's own limit applies.
# Beyond it a float cannot hold a tenth of a unit, so the value is no coordinate.
MAX_COORDINATE = 1e15
# The sides that an image may have. Other extents are degrees, metres or the like.
_PIXEL_LIKE_EXTENT = (16, 200_000)


@stored("observations")
@dataclass(frozen=True, eq=False)
class Observations:
    """Build these with `observe`, which checks them.

    `source` and `target` are (N, 2), and the other arrays (N,). A point's σ is for each axis, in
    the units of its side (raw pixels for a scanner); it and `z` are NaN where unknown. `rows` are
    the points' positions in the caller's list, and `labels` name them in messages.

    With a `geolocation`, the points only correct that. Once they are `corrected` by it, `pixels`
    keeps their raw source, and `raw_scanner` the scanner as it was given.
    """

    source: Array
    target: Array
    source_sigma: Array
    target_sigma: Array
    z: Array
    pinned: Array
    rows: Array
    labels: tuple[str, ...]
    domain: Box
    scanner: Scanner = NO_SCANNER
    geolocation: Geolocation | None = None
    pixels: Array | None = None
    raw_scanner: Scanner | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "domain", Box(*self.domain))

    def __len__(self) -> int:
        return len(self.source)

    @property
    def pixel(self) -> float:
        """The source length that stands for one pixel in the defaults of a model's options."""
        low, high = _PIXEL_LIKE_EXTENT
        return 1.0 if low <= self.domain.size <= high else self.domain.size / 1000

    @property
    def anchors(self) -> tuple[Array, Array]:
        """Sources and targets that say roughly where the image lies, even without points."""
        if self.geolocation is None or self.pixels is not None:
            return self.source, self.target
        return self.geolocation.anchors

    def subset(self, which: Array) -> Observations:
        """The points chosen by a mask or by indices, over the same domain."""
        index = np.arange(len(self))[which]
        arrays = ("source", "target", "source_sigma", "target_sigma", "z", "pinned", "rows")
        chosen = {name: getattr(self, name)[index] for name in arrays}
        chosen["pixels"] = None if self.pixels is None else self.pixels[index]
        return replace(self, labels=tuple(self.labels[i] for i in index), **chosen)

    def swapped(self) -> Observations:
        return replace(
            self,
            source=self.target,
            target=self.source,
            source_sigma=self.target_sigma,
            target_sigma=self.source_sigma,
            domain=Box.around(self.target),
            scanner=NO_SCANNER,
            geolocation=None,
            pixels=None,
        )

    def corrected(self) -> Observations:
        """With the source and its domain in the corrected plane: the scanner's or geolocation's."""
        if (own := self.geolocation) is not None and self.pixels is None:
            # It has removed the panorama and the relief, which no model must remove again.
            return replace(
                self,
                source=own.correct(self.source),
                target=own.level_points(self.target, self.z),
                z=np.full(len(self), np.nan),
                domain=own.domain,
                scanner=Scanner(sensor="pushbroom", scan_axis=self.scanner.scan_axis),
                pixels=self.source,
                raw_scanner=self.scanner,
            )
        if not self.scanner.needs_correction:
            return self
        source = self.scanner.correct(self.source)
        corners = self.scanner.correct(self.domain.outline())
        if not (is_finite(source).all() and is_finite(corners).all()):
            raise OptionError(
                f"With {self.scanner.samples:g} pixels in a scan line, part of the source lies "
                "beyond the horizon. Check the scan axis, the samples and the field of view."
            )
        scanner = replace(self.scanner, corrected=True)
        return replace(self, source=source, domain=Box.around(corners), scanner=scanner)

    def adjusted(self, adjustment: Callable[[Geolocation], Geolocation] | None) -> Observations:
        """With the geolocation as a mapping's `adjustment` leaves it."""
        if adjustment is None or self.geolocation is None:
            return self
        return replace(self, geolocation=adjustment(self.geolocation))

    def without_repeats(self) -> Observations:
        """Exact repeats merged into the first of them, which is pinned if any of them is."""
        first = first_equal_row(np.hstack([self.source, self.target]))
        unique = first == np.arange(len(self))
        if unique.all():
            return self
        pinned = np.bincount(first, self.pinned, len(self)) > 0
        return replace(self, pinned=pinned).subset(unique)


def first_equal_row(rows: Array) -> Array:
    """For each row of a 2-D array, the index of the first row that equals it."""
    if not len(rows):
        return np.zeros(0, dtype=int)
    _, first, inverse = np.unique(rows + 0.0, axis=0, return_index=True, return_inverse=True)
    return first[inverse.ravel()]


def observe(
    source: Any,
    target: Any,
    *,
    source_sigma: Any = None,
    target_sigma: Any = None,
    z: Any = None,
    pinned: Any = None,
    labels: Sequence[str] | None = None,
    domain: Any = None,
    scanner: Scanner = NO_SCANNER,
    geolocation: Geolocation | None = None,
) -> Observations:
    """Check and copy the input. `domain` is `(xmin, ymin, xmax, ymax)`; by default, the points'."""
    source, target = as_points(source, "source").copy(), as_points(target, "target").copy()
    count = len(source)
    if len(target) != count:
        raise PointsError(
            f"There are {count} sources and {len(target)} targets. Give them in pairs."
        )
    if count > MAX_POINTS:
        raise LimitError(f"{count:,} points are over the limit of {MAX_POINTS:,}. Thin them.")
    names = tuple(map(str, range(1, count + 1) if labels is None else labels))
    usable = (np.abs(np.hstack([source, target])) < MAX_COORDINATE).all(axis=1)
    if not usable.all():
        bad = int(np.argmin(usable))
        raise PointsError(
            f"Point {names[bad]} has a coordinate that is not a finite number: "
            f"{source[bad].tolist()} → {target[bad].tolist()}. Correct it or leave it out."
        )
    arrays = (
        source,
        target,
        _sigmas(source_sigma, "source_sigma", names),
        _sigmas(target_sigma, "target_sigma", names),
        _per_point(z, "z", count),
        np.nan_to_num(_per_point(pinned, "pinned", count)) != 0,
        np.arange(count, dtype=np.int64),
    )
    for array in arrays:
        array.setflags(write=False)
    return Observations(*arrays, names, _domain(domain, source), scanner, geolocation)


def _per_point(values: Any, name: str, count: int) -> Array:
    try:
        return np.broadcast_to(
            np.asarray(np.nan if values is None else values, float), count
        ).copy()
    except (TypeError, ValueError):
        raise PointsError(
            f"{name} must be one number, or one for each of {count} points."
        ) from None


def _sigmas(values: Any, name: str, labels: tuple[str, ...]) -> Array:
    sigmas = _per_point(values, name, len(labels))
    wrong = np.flatnonzero((sigmas < 0) | np.isinf(sigmas))
    if len(wrong):
        raise PointsError(
            f"The {name} of point {labels[wrong[0]]} is {sigmas[wrong[0]]:g}. "
            "Give a standard deviation of 0 or more, or leave it empty."
        )
    return sigmas


def _domain(domain: Any, source: Array) -> Box:
    if domain is None:
        box = Box.around(source) if len(source) else Box(0, 0, 1, 1)
        return box if min(box.width, box.height) > 0 else box.grown(box.size / 2 or 1)
    try:
        box = Box(*np.asarray(domain, dtype=float).ravel().tolist())
    except (TypeError, ValueError):
        box = Box(0, 0, 0, 0)
    if not (0 < box.width < MAX_COORDINATE and 0 < box.height < MAX_COORDINATE):
        raise OptionError(f"domain is {domain!r}. Give (xmin, ymin, xmax, ymax) of the source.")
    return box
