"""How a transform deforms the image, against a simpler baseline."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Box, solve_each
from ..support.text import round_levels

Forward = Callable[[Array], Array]


class Distortion(NamedTuple):
    """At M places: the (M, 2) `shift` from the baseline's position, also in source units.

    `area_scale` is 1 where areas agree with the baseline's, and negative in a fold. `angular` is
    the largest change of an angle, in degrees: Tissot's `2·asin((a - b) / (a + b))`.
    """

    shift: Array
    shift_in_source: Array
    area_scale: Array
    angular: Array


class Profile(NamedTuple):
    """The `mean` and standard deviation, `spread`, of a lattice's values at each `position`."""

    position: Array
    mean: Array
    spread: Array


def measure_distortion(
    forward: Forward, baseline: Forward, source: Array, step: float
) -> Distortion:
    """Compare two maps into one plane at (M, 2) source positions, with differences over `step`."""
    stencil = (source + step * np.array([[0, 0], [1, 0], [0, 1]])[:, None]).reshape(-1, 2)
    placed, expected = (function(stencil).reshape(3, -1, 2) for function in (forward, baseline))
    slopes = np.moveaxis(expected[1:] - expected[0], 0, -1) / step
    # The transform's Jacobian as the baseline sees it, by columns.
    (a, c), (b, d) = (solve_each(slopes, (moved - placed[0]) / step).T for moved in placed[1:])
    with np.errstate(all="ignore"):
        # The sum and the difference of the two singular values, in one order or the other.
        one, other = np.hypot(a + d, c - b), np.hypot(a - d, c + b)
        angle = 2 * np.arcsin(np.minimum(one, other) / np.maximum(one, other))
    shift = placed[0] - expected[0]
    return Distortion(shift, solve_each(slopes, shift), a * d - b * c, np.degrees(angle))


def profile(nodes: Array, values: Array, axis: int) -> Profile:
    """Of (rows, columns) values at lattice `nodes`: by column for axis 0, and by row for axis 1."""
    known = np.ma.masked_invalid(values)
    position = nodes[0, :, 0] if axis == 0 else nodes[:, 0, 1]
    return Profile(position, known.mean(axis).filled(np.nan), known.std(axis).filled(np.nan))


def deformed_grid(
    forward: Forward, domain: Box, lines: int = 20, steps: int = 120
) -> list[tuple[str, float, Array]]:
    """A square grid of the source, with about `lines` lines across its longer side, on the target.

    Each line is "col" or "row", its source coordinate, and its (steps, 2) target positions.
    """
    found = []
    for axis, name in enumerate(("col", "row")):
        low, high = domain[axis], domain[axis + 2]
        levels = round_levels(low, low + domain.size, lines)
        for level in sorted({low, *levels[levels < high].tolist(), high}):
            line = np.full((steps, 2), float(level))
            line[:, 1 - axis] = np.linspace(domain[1 - axis], domain[3 - axis], steps)
            found.append((name, float(level), line))
    placed = forward(np.vstack([line for _, _, line in found])).reshape(-1, steps, 2)
    return [(name, level, line) for (name, level, _), line in zip(found, placed)]
