"""What is known of a camera before any point is seen.

Most cameras are nearly ideal, but a scan may be cropped far off centre and a drone's lens may bend
by a tenth. No one normal prior suits both. So each group of parameters has a few levels, each a
normal prior with a probability, and every combination of levels is a hypothesis.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from .projection import EXTERIOR, FOCAL, PARAMETERS, TILT

_USUAL_FOCAL = 1.4  # In half diagonals: a field of 71°, between a mapping camera and a normal lens.
_EXTERIOR_DEVIATION = 2.0  # In radians and half diagonals: it only keeps the equations regular.

# Further probability of the first level of every group, since a good camera is good throughout.
_IDEAL_SHARE = 0.55

# Each level is its probability, and then the standard deviation of each parameter of the group.
_TILT_LEVELS = (
    (0.45, 0.02),  # In radians. A survey flight or a gimbal holds the vertical to about a degree.
    (0.25, 0.1),  # A camera that is fixed to a small aircraft.
    (0.3, 0.8),  # An oblique view.
)
_FOCAL_LEVELS = (
    (0.9, 0.4),  # Of the logarithm: from a super wide angle to a normal lens.
    (0.1, 2.0),  # A telephoto lens, a small crop, or a satellite.
)
_GIVEN_FOCAL_LEVELS = ((1.0, 1e-7),)
_PRINCIPAL_POINT_LEVELS = (
    (0.6, 0.003, 0.003),  # A digital frame.
    (0.25, 0.04, 0.04),  # A scan with uneven margins.
    (0.15, 0.4, 0.4),  # A crop.
)
_RADIAL_LEVELS = (
    (0.6, 3e-4, 1e-4),  # A metric lens.
    (0.2, 0.01, 0.002),  # An ordinary one.
    (0.1, 0.1, 0.003),  # A wide angle, with plain barrel distortion.
    (0.1, 0.1, 0.03),  # The same with a wave in it.
)
_AFFINITY_LEVELS = (
    (0.7, 1e-4, 1e-4),  # A digital frame, or a photogrammetric scanner.
    (0.25, 0.004, 0.004),  # A desktop scanner, or film that shrank more one way.
    (0.05, 0.1, 0.1),  # An image that was resized unevenly.
)


class Priors(NamedTuple):
    """(H,) log probabilities and (H, 13) standard deviations, and the focal length's logarithm."""

    log_probabilities: Array
    deviations: Array
    log_focal: float

    @classmethod
    def of(cls, focal: float | None, centred: bool) -> Priors:
        """`focal` is in half diagonals. `centred` is false if the image's extent is unknown."""
        groups = (
            _FOCAL_LEVELS if focal is None else _GIVEN_FOCAL_LEVELS,
            _PRINCIPAL_POINT_LEVELS if centred else _PRINCIPAL_POINT_LEVELS[-1:],
            _RADIAL_LEVELS,
            _AFFINITY_LEVELS,
        )
        hypotheses = list(itertools.product(*groups))
        deviations = np.full((len(hypotheses), PARAMETERS), _EXTERIOR_DEVIATION)
        deviations[:, FOCAL:] = [[d for level in each for d in level[1:]] for each in hypotheses]
        probabilities = np.array([math.prod(level[0] for level in each) for each in hypotheses])
        probabilities *= (1 - _IDEAL_SHARE) / probabilities.sum()
        probabilities[0] += _IDEAL_SHARE
        shares, tilts = np.transpose(_TILT_LEVELS)
        deviations = np.tile(deviations, (len(tilts), 1))
        deviations[:, TILT] = np.repeat(tilts, len(hypotheses))[:, None]
        return cls(
            np.log(np.kron(shares, probabilities)), deviations, math.log(focal or _USUAL_FOCAL)
        )

    @property
    def overall(self) -> Array:
        """(13,) standard deviations over all hypotheses."""
        return np.sqrt(np.exp(self.log_probabilities) @ self.deviations**2)

    def centre(self, parameters: Array) -> Array:
        """(13,) means. Nothing is known of the place and the heading, so they stay as they are."""
        centre = np.zeros(PARAMETERS)
        centre[EXTERIOR], centre[FOCAL] = parameters[EXTERIOR], self.log_focal
        centre[TILT] = 0
        return centre
