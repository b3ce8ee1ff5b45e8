"""One gross blunder among a few points: how often it is named, and how often an innocent point is.

Simulated sheets are 4000×3000 pixels, turned at random, with up to 5 % of shear and of unequal
scale, and a picking error of 1 px on each axis. The points lie at random, or near the corners and
the middle. The blunder is 50 to 500 px in any direction. Real sets are random points of the field
data, which are not affine, with a blunder of a tenth of their extent. The peer names the point with
the largest residual of the affine fit, as a user of the Georeferencer would.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from elastic_registration.core.accuracy.blunders import find_blunders
from elastic_registration.core.geometry import Array, Box, lengths
from elastic_registration.core.observations import observe
from scripts import field_data

from .measuring import print_table

TRIALS = 1000
SHEET = Box(0, 0, 4000, 3000)
_CORNERS_FIRST = np.array([[0.1, 0.1], [0.9, 0.1], [0.9, 0.9], [0.1, 0.9], [0.5, 0.5], [0.5, 0.1]])

Points = tuple[Array, Array, float]
"""Source, target, and the length of the blunder."""


def simulated(count: int, at_corners: bool, rng: np.random.Generator) -> Points:
    shares = rng.normal(_CORNERS_FIRST[:count], 0.03) if at_corners else rng.random((count, 2))
    source, angle = shares * SHEET[2:], rng.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), np.sin(angle)], [np.sin(angle), -np.cos(angle)]])
    linear = (np.eye(2) + rng.uniform(-0.05, 0.05, (2, 2))) @ turn
    return source, rng.normal(source, 1) @ linear, float(50 * 10 ** rng.random())


def _real(links: Array, count: int, rng: np.random.Generator) -> Points:
    chosen = rng.choice(links, count, replace=False)
    return chosen[:, :2], chosen[:, 2:4], Box.around(links[:, 2:4]).size / 10


def rates(draw: Callable[[np.random.Generator], Points], trials: int) -> list[float]:
    """Per cent: named, innocent named, undecided, the peer right, and named without a blunder."""
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(trials):
        source, target, size = draw(rng)
        false_alarm = bool(find_blunders(observe(source, target)).reasons)
        wrong, angle = int(rng.integers(len(source))), rng.uniform(0, 2 * np.pi)
        target[wrong] += size * np.array([np.cos(angle), np.sin(angle)])
        found = find_blunders(observe(source, target))
        design = np.column_stack([np.ones(len(source)), source])
        residuals = lengths(design @ np.linalg.lstsq(design, target, rcond=None)[0] - target)
        named, innocent = wrong in found.reasons, bool(set(found.reasons) - {wrong})
        outcomes.append([named, innocent, bool(found.doubt), residuals.argmax() == wrong])
        outcomes[-1].append(false_alarm)
    return [float(each) for each in 100 * np.mean(outcomes, axis=0)]


def main() -> None:
    layouts = {"Simulated, at random": False, "Simulated, corners and middle": True}
    draws = {
        (name, count): partial(simulated, count, at_corners)
        for name, at_corners in layouts.items()
        for count in (4, 5, 6)
    }
    if field_data.is_available():
        for file in sorted((field_data.DATA / "gcp_sets").glob("*.csv")):
            links = np.loadtxt(file, delimiter=",", skiprows=1)
            draws[file.stem, 5] = partial(_real, links, 5)
    print_table(
        f"One blunder among a few points: per cent of {TRIALS} trials",
        ("Points", "n", "Named", "Innocent named", "Says it cannot tell", "Peer", "False alarm"),
        [[*key, *rates(draw, TRIALS)] for key, draw in draws.items()],
    )


if __name__ == "__main__":
    main()
