"""The candidate models of `auto`. The dearer ones are fitted only after a cheap test.

- A global model, if it passes exactly through redundant points.
- Robust collocation on a similarity, in every other case.
- Collocation on a projective transform, if the F test of its two further parameters against the
  affine fit is significant. With 2 and 2n − 8 degrees of freedom,
  `p = (RSS_projective / RSS_affine)^(n − 4)`.
- The flight-path model, for a known strip, or if the Bayes factor (Kass and Raftery 1995) of a
  line-wise covariance does not speak against it.
- A frame camera, wherever there is a DEM.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..camera.mapping import CameraMapping
from ..errors import PointsError
from ..geometry import Array, Frame, is_finite, lengths, rms
from ..geometry.scanner import SCAN_AXES
from ..interpolation.polynomials import PolynomialMapping, design_matrix, leverages
from ..kriging.covariance_search import line_wise_evidence
from ..kriging.robust import RobustFit, fit_robust
from ..mapping import Mapping
from ..observations import Observations
from ..progress import SILENT, Progress
from ..strips.flight_mapping import FlightMapping

_EXACT = 1e-9  # Of the extent: above rounding, and below the error of any measured point.
# Projective over affine RMSE. Above it, perspective explains too little to be worth a second
# collocation.
_SOME_PERSPECTIVE = 0.6
# The same ratio. Below it, perspective is nearly all of the distortion, and is preferred.
_PLAIN_PERSPECTIVE = 0.2
# Of the F test: strict, as smooth distortion makes residuals correlated.
_SIGNIFICANCE_LEVEL = 0.001
# Lenient, as it only admits the candidate, which must then predict better.
_LEAST_LOG_BAYES_FACTOR = -1.0
_DECISIVE_LOG_BAYES_FACTOR = 10.0  # A page that bends at the binding reaches 5, and a strip 30.
_STANDARD_ERRORS = 2.0  # By which it must predict better, if the evidence is less.
_FEWEST_FOR_LINES = 12  # Points. Fewer cannot tell distortion by lines from any other.
_FEWEST_FOR_PERSPECTIVE = 5  # Points: four fix a projective transform, and one more tests it.
_PICKING_ERROR = 1.5  # Radial, in pixels. A camera that leaves less has explained the image.
# Among few points, one that the camera cannot do without would otherwise outvote that evidence.
_PLAIN_CAMERA_PREFERENCE = 3

Fitted = TypeVar("Fitted", bound=Mapping, covariant=True)


class Estimator(Protocol[Fitted]):
    """What is asked of a model that `auto` puts forward. See `models.base.Model`."""

    @property
    def label(self) -> str: ...

    @property
    def minimum_points(self) -> int: ...

    @property
    def maximum_points(self) -> int: ...

    def solve(self, observations: Observations, progress: Progress) -> Fitted: ...


class Candidate(NamedTuple):
    """A fit with its (N, 2) held-out `errors`, and `scores` and `extra` as in `Weighting`.

    `preference` is how many standard errors worse it may predict and still be taken: 1 decides a
    near tie, and with -1 it must be clearly better.
    """

    name: str
    mapping: Mapping
    errors: Array
    scores: Array
    extra: Array
    preference: int = 0

    @classmethod
    def of(cls, name: str, collocation: RobustFit, preference: int = 0) -> Candidate:
        mapping, weighting = collocation.mapping, collocation.weighting
        return cls(name, mapping, mapping.errors, weighting.scores, weighting.extra, preference)

    @classmethod
    def of_flight(
        cls, strip: Observations, mapping: FlightMapping, preference: int = 0
    ) -> Candidate:
        extra = np.where(np.isin(strip.rows, list(mapping.rejected())), np.inf, 0)
        return cls("flightpath", mapping, mapping.errors, mapping.scores, extra, preference)

    @classmethod
    def of_camera(cls, mapping: CameraMapping, preference: int = 1) -> Candidate:
        return cls("camera", mapping, mapping.errors, mapping.scores, mapping.extra, preference)


def exact_candidate(
    observations: Observations, models: Sequence[Estimator[Mapping]], progress: Progress
) -> Candidate | None:
    """The first of the global `models` to pass through more points than it needs, if any."""
    if np.isfinite([observations.source_sigma, observations.target_sigma]).any():
        return None
    target = observations.target
    tolerance = _EXACT * Frame.of(target).scale + 4 * np.spacing(np.abs(target).max())
    for model in models:
        if len(observations) <= max(model.minimum_points, 3):
            break
        progress.check()
        with suppress(PointsError):
            mapping = model.solve(observations, SILENT)
            if np.abs(mapping(observations.source) - target).max() <= tolerance:
                exact = fit_robust(observations, progress, mapping, signal=False)
                return Candidate.of(model.label, exact)
    return None


def projective_candidate(
    observations: Observations,
    collocation: RobustFit,
    projective: Estimator[Mapping],
    progress: Progress,
) -> Candidate | None:
    """Collocation on top of a projective transform, if that explains most of the distortion."""
    good = observations.subset(collocation.weighting.kept)
    if len(good) < _FEWEST_FOR_PERSPECTIVE:
        return None
    try:
        affine_fit = PolynomialMapping.fit(good.source, good.target, 1)
        base = projective.solve(good, SILENT)
    except PointsError:
        return None
    errors = [rms(mapping(good.source) - good.target) for mapping in (base, affine_fit)]
    corrected = errors[0] * np.sqrt((len(good) - 3) / (len(good) - 4))
    # A horizon on the image leaves part of it without a place, so it needs strong evidence.
    whole = is_finite(base(observations.domain.outline())).all()
    largest_ratio = _SOME_PERSPECTIVE if whole else _PLAIN_PERSPECTIVE
    by_chance = errors[0] >= errors[1] * _SIGNIFICANCE_LEVEL ** (0.5 / (len(good) - 4))  # F test.
    explains_little = corrected >= largest_ratio * errors[1]
    if by_chance or explains_little or not is_finite(base(observations.source)).all():
        return None
    inflation = np.ones(len(observations))
    inflation[collocation.weighting.kept] = _perspective_inflation(good)
    fitted = fit_robust(
        observations, progress, base, collocation.weighting.extra, inflation=inflation
    )
    preference = 1 if corrected < _PLAIN_PERSPECTIVE * errors[1] else -1
    return Candidate.of("collocation on a projective transform", fitted, preference)


def _perspective_inflation(observations: Observations) -> Array:
    """(N,) growth of the leave-one-out errors for the two parameters that the trend lacks."""
    source, target = (
        Frame.of(side).to_unit(side) for side in (observations.source, observations.target)
    )
    affine = design_matrix(source, 1)
    design = np.hstack(
        [np.kron(np.eye(2), affine), np.vstack([source * t[:, None] for t in target.T])]
    )
    leverage = leverages(design).reshape(2, -1).mean(axis=0)
    return (1 - leverages(affine)) / np.maximum(1 - leverage, 1e-3)


def flightpath_candidate(
    observations: Observations,
    collocation: RobustFit,
    flightpath: Estimator[FlightMapping],
    progress: Progress,
    *,
    has_terrain: bool,
) -> Candidate | None:
    """The flight-path model: for a known strip, or along the axis where distortion is line-wise."""
    scanner = observations.scanner
    known = scanner.field_of_view is not None or has_terrain
    axis, evidence = (scanner.scan_axis, np.inf) if known else _line_wise_axis(collocation)
    if (
        evidence <= _LEAST_LOG_BAYES_FACTOR
        or not flightpath.minimum_points <= len(observations) <= flightpath.maximum_points
    ):
        return None
    strip = along(observations, axis)
    try:
        flight = flightpath.solve(strip, progress)
    except PointsError:
        return None
    # Among clustered points, one lucky extrapolation must not make a printed map a strip.
    gains = (lengths(collocation.mapping.errors) - lengths(flight.errors))[
        collocation.weighting.kept
    ]
    by_chance = np.mean(gains) * np.sqrt(len(gains)) < _STANDARD_ERRORS * np.std(gains)
    if by_chance and evidence < _DECISIVE_LOG_BAYES_FACTOR:
        return None
    return Candidate.of_flight(strip, flight, 1 if known else -1)


def camera_candidate(
    observations: Observations, camera: Estimator[CameraMapping], progress: Progress
) -> Candidate | None:
    """A frame camera, unless the image is a scanner's, or no point is left to test it with."""
    if observations.scanner.field_of_view is not None or len(observations) <= camera.minimum_points:
        return None
    try:
        mapping = camera.solve(observations, progress)
    except PointsError:
        return None
    is_plain = mapping.calibration.noise < (_PICKING_ERROR * observations.pixel) ** 2
    return Candidate.of_camera(mapping, _PLAIN_CAMERA_PREFERENCE if is_plain else 1)


def along(observations: Observations, scan_axis: str) -> Observations:
    return replace(observations, scanner=replace(observations.scanner, scan_axis=scan_axis))


def _line_wise_axis(collocation: RobustFit) -> tuple[str, float]:
    """The likelier axis of scan lines, and the log Bayes factor for it."""
    posterior = collocation.posterior
    if posterior is None or len(posterior.sample) < _FEWEST_FOR_LINES:
        return SCAN_AXES[0], -np.inf
    evidence = [line_wise_evidence(posterior, axis) for axis in (1, 0)]
    return SCAN_AXES[int(np.argmax(evidence))], max(evidence)
