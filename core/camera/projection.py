"""The collinearity equations of a frame camera, with radial distortion (Brown 1971).

For ground X, counted from the middle of the points in their RMS radius, and the rotation
`R = Rx(ω)·Ry(φ)·Rz(κ)`:

    v = Rᵀ·X
    u = (t + m·(v₁, v₂)) / (1 − m·v₃ / f)
    w = u·(1 + k₁·|u|² + k₂·|u|⁴)
    x = x₀ + ((1 + a)·w₁ + s·w₂, w₂)

Image lengths are in half diagonals from the image's centre. The position is given by the image t
and the scale m of the middle of the points. Unlike a height, they hardly depend on the focal
length f, so the adjustment stays well posed over flat ground and for a long lens. The aspect a and
the shear s are a film scanner's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Frame, inverted, lengths
from ..support.lazy import lazy
from ..support.storage import stored

# Where each parameter lies in `Camera.parameters`. The scale and the focal length are logarithms.
ANGLES, SHIFT, SCALE, FOCAL = slice(0, 3), slice(3, 5), 5, 6
PRINCIPAL_POINT, RADIAL, AFFINITY = slice(7, 9), slice(9, 11), slice(11, 13)
TILT, EXTERIOR = slice(0, 2), slice(0, 6)
PARAMETERS = 13

_LEAST_DEPTH = 1e-3  # Of that of the points' middle. Ground behind the camera lands far away.
# In half diagonals. Beyond it the lens is held constant, or far ground would fold into the image.
_LENS_REACH = 2.0
_LEAST_LENS_SLOPE = 0.2  # The lens is held constant too from where it compresses the image so much.
_NEWTON_STEPS = 4  # For the inverse of the lens. A table starts them within 1e-4.


@stored("camera")
@dataclass(frozen=True, eq=False)
class Camera:
    """`image` has the centre and half the diagonal. `mirrored` is true if its rows run down.

    `ground` is the frame of the points in the target plane, and `datum` their mean height.
    """

    image: Frame
    mirrored: bool
    ground: Frame
    datum: float
    parameters: Array

    def project(self, ground: Array, heights: Array) -> Array:
        """(M, 2) source positions of ground at (M,) heights."""
        ideal = self._ideal(self.to_unit(ground, heights) @ self.rotation)[0]
        bent = ideal * self._lens(np.sum(ideal**2, axis=1))[:, None]
        return self.from_image(bent @ self._affinity.T + self.parameters[PRINCIPAL_POINT])

    def rays(self, source: Array) -> Array:
        """(M, 3) directions in which the source positions look."""
        centred = self.to_image(source) - self.parameters[PRINCIPAL_POINT]
        bent = centred @ inverted(self._affinity).T
        ideal = bent / self._lens(self._undistorted(lengths(bent)) ** 2)[:, None]
        return np.column_stack([ideal, np.full(len(ideal), -self._focal)]) @ self.rotation.T

    def slopes(self, ground: Array, heights: Array) -> tuple[Array, Array]:
        """Derivatives of `project`: (M, 2, 13) by the parameters, (M, 2, 3) by x, y and height."""
        turned = self.to_unit(ground, heights) @ self.rotation
        ideal, depth = self._ideal(turned)
        scale, count = math.exp(self.parameters[SCALE]), len(ideal)
        by_turned = np.zeros((count, 2, 3))
        by_turned[:, 0, 0] = by_turned[:, 1, 1] = scale / depth
        by_turned[:, :, 2] = ideal * (scale / self._focal / depth)[:, None]
        slopes = np.zeros((count, 2, PARAMETERS))
        slopes[:, :, ANGLES] = by_turned @ np.einsum("ijk,mj->mik", self._turning, turned)
        slopes[:, :, SHIFT] = np.eye(2) / depth[:, None, None]
        slopes[:, :, SCALE] = np.einsum("mij,mj->mi", by_turned, turned)
        slopes[:, :, FOCAL] = -by_turned[:, :, 2] * turned[:, 2:]

        squares = np.sum(ideal**2, axis=1)
        held = np.minimum(squares, self._lens_limit**2)
        first, second = self.parameters[RADIAL]
        factor, growth = self._lens(squares), (first + 2 * second * held) * (held == squares)
        by_ideal = 2 * growth[:, None, None] * ideal[:, :, None] * ideal[:, None]
        by_ideal = self._affinity @ (by_ideal + factor[:, None, None] * np.eye(2))
        slopes = by_ideal @ slopes
        slopes[:, :, PRINCIPAL_POINT] = np.eye(2)
        powers = np.column_stack([held, held**2])
        slopes[:, :, RADIAL] = (ideal @ self._affinity.T)[:, :, None] * powers[:, None]
        slopes[:, 0, AFFINITY] = ideal * factor[:, None]
        by_ground = by_ideal @ by_turned @ self.rotation.T / self.ground.scale
        return slopes * self._axes[:, None], by_ground * self._axes[:, None]

    def to_unit(self, ground: Array, heights: Array) -> Array:
        """(M, 3) X of the equations."""
        rise = (heights - self.datum) / self.ground.scale
        return np.column_stack([self.ground.to_unit(ground), rise])

    def to_image(self, source: Array) -> Array:
        return (source - self.image.centre) / self._axes

    def from_image(self, image: Array) -> Array:
        return image * self._axes + self.image.centre

    @lazy
    def rotation(self) -> Array:
        about_x, about_y, about_z = self._rotations
        return about_x @ about_y @ about_z

    @lazy
    def position(self) -> Array:
        """The projection centre's x, y and height, in target units."""
        turned = np.append(-self.parameters[SHIFT], self._focal) / math.exp(self.parameters[SCALE])
        return self.rotation @ turned * self.ground.scale + [*self.ground.centre, self.datum]

    @property
    def focal_length(self) -> float:
        """In source units."""
        return self._focal * self.image.scale

    @property
    def _focal(self) -> float:
        return math.exp(self.parameters[FOCAL])

    @lazy
    def _axes(self) -> Array:
        return np.array([1, -1 if self.mirrored else 1]) * self.image.scale

    @lazy
    def _affinity(self) -> Array:
        aspect, shear = self.parameters[AFFINITY]
        return np.array([[1 + aspect, shear], [0, 1]])

    @lazy
    def _rotations(self) -> list[Array]:
        found = []
        for axis, angle in enumerate(self.parameters[ANGLES]):
            one, two, matrix = (axis + 1) % 3, (axis + 2) % 3, np.eye(3)
            matrix[one, one] = matrix[two, two] = math.cos(angle)
            matrix[two, one], matrix[one, two] = math.sin(angle), -math.sin(angle)
            found.append(matrix)
        return found

    @property
    def _turning(self) -> Array:
        """`[i, j, k]` takes v's component j to the change of its component i with angle k."""
        axes = np.array([self.rotation[0], self._rotations[2][1], [0, 0, 1]])
        return np.cross(np.eye(3)[:, None], axes).transpose(2, 0, 1)

    def _ideal(self, turned: Array) -> tuple[Array, Array]:
        """u, and its denominator."""
        scaled = turned * math.exp(self.parameters[SCALE])
        depth = np.maximum(1 - scaled[:, 2] / self._focal, _LEAST_DEPTH)
        return (self.parameters[SHIFT] + scaled[:, :2]) / depth[:, None], depth

    def _lens(self, squares: Array) -> Array:
        first, second = self.parameters[RADIAL]
        held = np.minimum(squares, self._lens_limit**2)
        return 1 + held * (first + second * held)

    def _lens_slope(self, radii: Array) -> Array:
        first, second = self.parameters[RADIAL]
        return 1 + radii**2 * (3 * first + 5 * second * radii**2)

    @lazy
    def _lens_limit(self) -> float:
        radii = np.linspace(0, _LENS_REACH, 101)
        return float(radii[np.minimum.accumulate(self._lens_slope(radii)) > _LEAST_LENS_SLOPE][-1])

    def _undistorted(self, bent: Array) -> Array:
        """|u| for |w|, or the lens's limit if it is beyond that."""
        table = np.linspace(0, self._lens_limit, 200)
        radii = np.interp(bent, table * self._lens(table**2), table)
        for _ in range(_NEWTON_STEPS):
            radii -= (radii * self._lens(radii**2) - bent) / self._lens_slope(radii)
            radii = np.minimum(radii, self._lens_limit)
        return radii


def angles_of(rotation: Array) -> Array:
    """ω, φ and κ."""
    omega = math.atan2(-rotation[1, 2], rotation[2, 2])
    kappa = math.atan2(-rotation[0, 1], rotation[0, 0])
    return np.array([omega, math.asin(np.clip(rotation[0, 2], -1, 1)), kappa])
