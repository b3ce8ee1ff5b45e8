"""The fits that `auto` tries. The dearer ones are tried only where the points hint at them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..errors import PointsError
from ..geometry import Array, Frame, is_finite, rms
from ..kriging.covariance_search import line_wise_evidence
from ..kriging.robust import Elastic, fit_elastic
from ..mapping import Mapping
from ..observations import Observations
from ..polynomials import PolynomialMapping, design_matrix, leverages
from ..progress import SILENT, Progress
from ..scanner import SCAN_AXES
from ..strips.flight_mapping import FlightMapping

_EXACT = 1e-9  # Of the extent.
_PERSPECTIVE_HINT, _PLAIN_PERSPECTIVE = 0.6, 0.2  # Of the affine fit's error.
_PERSPECTIVE_CHANCE = 0.001
_LINE_WISE_HINT = -1.0  # In log evidence.
_FEWEST_FOR_LINES = 12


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


class Rival(NamedTuple):
    """A fit with its (N, 2) held-out `errors`, and `scores` and `extra` as in `Verdict`.

    `favour` is 1 if it should win a close contest, -1 if it must win clearly, and else 0.
    """

    name: str
    mapping: Mapping
    errors: Array
    scores: Array
    extra: Array
    favour: int = 0

    @classmethod
    def of(cls, name: str, elastic: Elastic, favour: int = 0) -> Rival:
        mapping, verdict = elastic.mapping, elastic.verdict
        return cls(name, mapping, mapping.errors, verdict.scores, verdict.extra, favour)

    @classmethod
    def of_flight(cls, strip: Observations, mapping: FlightMapping, favour: int = 0) -> Rival:
        extra = np.where(np.isin(strip.rows, list(mapping.rejected())), np.inf, 0)
        return cls("flightpath", mapping, mapping.errors, mapping.scores, extra, favour)


def exact_rival(
    observations: Observations, models: Sequence[Estimator[Mapping]], progress: Progress
) -> Rival | None:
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
                exact = fit_elastic(observations, progress, mapping, signal=False)
                return Rival.of(model.label, exact)
    return None


def perspective_rival(
    observations: Observations, elastic: Elastic, projective: Estimator[Mapping], progress: Progress
) -> Rival | None:
    """Collocation on top of a projective transform, if that explains most of the distortion."""
    good = observations.subset(elastic.verdict.kept)
    if len(good) < 5:
        return None
    try:
        flat = PolynomialMapping.fit(good.source, good.target, 1)
        base = projective.solve(good, SILENT)
    except PointsError:
        return None
    errors = [rms(mapping(good.source) - good.target) for mapping in (base, flat)]
    corrected = errors[0] * np.sqrt((len(good) - 3) / (len(good) - 4))
    # A horizon on the image leaves part of it without a place, so it needs strong evidence.
    whole = is_finite(base(observations.domain.outline())).all()
    hint = _PERSPECTIVE_HINT if whole else _PLAIN_PERSPECTIVE
    by_chance = errors[0] >= errors[1] * _PERSPECTIVE_CHANCE ** (0.5 / (len(good) - 4))  # F test.
    if by_chance or corrected >= hint * errors[1] or not is_finite(base(observations.source)).all():
        return None
    inflation = np.ones(len(observations))
    inflation[elastic.verdict.kept] = _perspective_inflation(good)
    fitted = fit_elastic(observations, progress, base, elastic.verdict.extra, inflation=inflation)
    favour = 1 if corrected < _PLAIN_PERSPECTIVE * errors[1] else -1
    return Rival.of("collocation on a projective transform", fitted, favour)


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


def flight_rival(
    observations: Observations,
    elastic: Elastic,
    flightpath: Estimator[FlightMapping],
    progress: Progress,
    *,
    has_terrain: bool,
) -> Rival | None:
    """The flight-path model: for a known strip, or along the axis where distortion is line-wise."""
    scanner = observations.scanner
    known = scanner.field_of_view is not None or has_terrain
    axis = scanner.scan_axis if known else _line_wise_axis(elastic)
    if (
        axis is None
        or not flightpath.minimum_points <= len(observations) <= flightpath.maximum_points
    ):
        return None
    strip = along(observations, axis)
    try:
        return Rival.of_flight(strip, flightpath.solve(strip, progress), 1 if known else -1)
    except PointsError:
        return None


def along(observations: Observations, scan_axis: str) -> Observations:
    return replace(observations, scanner=replace(observations.scanner, scan_axis=scan_axis))


def _line_wise_axis(elastic: Elastic) -> str | None:
    posterior = elastic.posterior
    if posterior is None or len(posterior.sample) < _FEWEST_FOR_LINES:
        return None
    evidence = [line_wise_evidence(posterior, axis) for axis in (1, 0)]
    return SCAN_AXES[int(np.argmax(evidence))] if max(evidence) > _LINE_WISE_HINT else None
