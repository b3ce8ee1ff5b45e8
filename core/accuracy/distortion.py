"""How a transform deforms the image, against a simpler baseline."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Box, determinants
from ..text import round_levels


class Strain(NamedTuple):
    """(M,) each. `area_scale` is 1 where areas agree with the baseline's, and negative in a fold.

    `angular` is the largest change of an angle, in degrees: Tissot's `2·asin((a - b) / (a + b))`.
    """

    area_scale: Array
    angular: Array


class Profile(NamedTuple):
    """The `mean` and standard deviation, `spread`, of a lattice's values at each `position`."""

    position: Array
    mean: Array
    spread: Array


def strain(jacobian: Array, baseline: Array) -> Strain:
    """From the (M, 2, 2) Jacobians of a transform and of its baseline, both into one plane."""
    adjugate = baseline[:, ::-1, ::-1].swapaxes(1, 2) * [[1, -1], [-1, 1]]
    with np.errstate(all="ignore"):
        relative = jacobian @ adjugate / determinants(baseline)[:, None, None]
        (a, b), (c, d) = np.moveaxis(relative, 0, -1)
        # The sum and the difference of the two singular values, in one order or the other.
        one, other = np.hypot(a + d, c - b), np.hypot(a - d, c + b)
        angle = 2 * np.arcsin(np.minimum(one, other) / np.maximum(one, other))
    return Strain(determinants(relative), np.degrees(angle))


def profile(nodes: Array, values: Array, axis: int) -> Profile:
    """Of (rows, columns) values at lattice `nodes`: by column for axis 0, and by row for axis 1."""
    known = np.ma.masked_invalid(values)
    position = nodes[0, :, 0] if axis == 0 else nodes[:, 0, 1]
    return Profile(position, known.mean(axis).filled(np.nan), known.std(axis).filled(np.nan))


def deformed_grid(
    forward: Callable[[Array], Array], domain: Box, lines: int = 20, steps: int = 120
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
