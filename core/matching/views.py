"""An image seen in a plane where its pixels may be square on the ground.

A stretch by the factor t along the direction θ is written as one complex number, `ln(t)·e^(2iθ)`,
so that stretches can be compared by their distance. It keeps areas.

The ground's edges run every way, and oblong pixels make one direction prevail. So the stretch that
evens the directions out is a guess at the pixels' shape: affine shape adaptation (Lindeberg and
Gårding 1997), applied to the whole image.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Box, inverted
from ..geometry.scanner import NO_SCANNER, Scanner
from .features import squared_gradients
from .pyramid import Pyramid

LARGEST_STRETCH = 4.0
"""How many times longer than wide a pixel may be, on the ground."""

_BREADTHS = 2.0  # A long strip's size is so many of its breadths, so that its patches fit across.
_SHAPE_SIDE = 150  # In pixels, of the picture whose edges are counted: coarser than any noise.
_SHAPE_ROUNDS = 5  # Each takes out about half of the stretch that is left.
# Log stretch for a unit mean of the doubled angles. Texture yields less than lines.
_SHAPE_GAIN = 3.5
_EVEN = 0.03  # A smaller log stretch is not worth another round.


class View(NamedTuple):
    """The plane is `scanner.correct(pixels) @ matrix`, and the data fill its `box`.

    `side` is the size of the data there: the root of their area, or less for a long strip.
    """

    image: Pyramid
    scanner: Scanner
    matrix: Array
    box: Box
    side: float

    @classmethod
    def of(cls, image: Pyramid, stretch: complex = 0, scanner: Scanner = NO_SCANNER) -> View:
        """Turned so that the box is tight, if the data lie askew."""
        matrix = stretch_matrix(stretch)
        nodes = scanner.correct(image.data_nodes) @ matrix
        spreads, axes = np.linalg.eigh(np.cov(nodes.T, bias=True))
        breadth, length = np.sqrt(12 * np.maximum(spreads, 1))
        if np.ptp(nodes @ axes, axis=0).prod() < np.ptp(nodes, axis=0).prod():
            matrix, nodes = matrix @ axes, nodes @ axes
        side = min(np.sqrt(breadth * length), _BREADTHS * breadth)
        box = Box.around(nodes).grown(np.sqrt(breadth * length / len(nodes)))
        return cls(image, scanner, matrix, box, float(side))

    def channels(self, step: float) -> Array:
        """(channels, rows, cols) with pixels of side `step`, from the box's first corner."""
        shape = max(int(self.box.height / step), 4), max(int(self.box.width / step), 4)
        corner = np.array([self.box[:2]]) / step
        return self.image.resampled(self.to_pixels, corner, shape, step)[:, 0]

    def to_pixels(self, points: Array) -> Array:
        return self.scanner.uncorrect(points @ inverted(self.matrix))


def stretch_matrix(stretch: complex) -> Array:
    size = abs(stretch)
    along, across = (stretch.real / size, stretch.imag / size) if size else (0.0, 0.0)
    turn = np.array([[along, across], [across, -along]])
    return np.cosh(size / 2) * np.eye(2) + np.sinh(size / 2) * turn


def stretch_of(matrix: Array) -> complex:
    """That of `points @ matrix`, whatever turn, mirroring or scale follows it."""
    (xx, xy), (_, yy) = matrix @ matrix.T / abs(np.linalg.det(matrix))
    direction = complex((xx - yy) / 2, xy)
    return direction / (abs(direction) or 1) * float(np.arcsinh(abs(direction)))


def followed_by(first: complex, second: complex) -> complex:
    return stretch_of(stretch_matrix(first) @ stretch_matrix(second))


def evening_stretch(image: Pyramid, scanner: Scanner = NO_SCANNER) -> complex:
    """The stretch after which no direction of edges prevails."""
    stretch, most = 0j, np.log(LARGEST_STRETCH)
    for _ in range(_SHAPE_ROUNDS):
        view = View.of(image, stretch, scanner)
        step = np.sqrt(view.box.width * view.box.height) / _SHAPE_SIDE
        directions, strengths = squared_gradients(view.channels(step))
        left = _SHAPE_GAIN * complex(directions.sum()) / max(float(np.nansum(strengths)), 1.0)
        stretch = stretch_of(view.matrix @ stretch_matrix(left))
        stretch *= most / max(abs(stretch), most)
        if abs(left) < _EVEN:
            break
    return stretch
