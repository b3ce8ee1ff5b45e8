"""All models, ranked by their errors at points that they did not see."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ..errors import LimitError, OptionError, PointsError
from ..geometry import Array, is_finite, lengths, rms
from ..models.base import HeldOut, Model
from ..models.polynomial import Polynomial
from ..models.registry import MODELS
from ..observations import Observations
from ..progress import SILENT, Progress
from ..transform import Transform
from .cross_validation import cross_validate

_DEGREES = (1, 2, 3, 4, 5)


class Candidate(NamedTuple):
    """One model's result, in target units, or NaN and the `problem` that kept it from one.

    `held_out` and `residuals` are for the observations without their exact repeats.
    """

    model: Model
    cv_rmse: float = math.nan
    rmse: float = math.nan
    problem: str = ""
    held_out: HeldOut | None = None
    residuals: Array | None = None


def compare_models(
    observations: Observations,
    progress: Progress = SILENT,
    *,
    terrain: Any = None,
    fitted: Transform[Model] | None = None,
) -> list[Candidate]:
    """Every model, best first, and then those that cannot be fitted or tested.

    All are scored on all points, blunders included. A transform that is already `fitted` to the
    observations is ranked too, without being fitted again.
    """
    models = _candidate_models(terrain)
    if fitted is not None:
        models = [model for model in models if model.label != fitted.model.label] + [fitted.model]
    tried = []
    for index, model in enumerate(models):
        progress.step(index / len(models))
        own = fitted if fitted is not None and model is fitted.model else None
        tried.append(_try(model, observations, own, progress.quiet()))
    ranked = sorted(_on_equal_terms(tried), key=lambda candidate: candidate.cv_rmse)
    return ranked + [candidate for candidate in tried if candidate.problem]


def _candidate_models(terrain: Any) -> list[Model]:
    models: list[Model] = []
    for kind in MODELS:
        if kind is Polynomial:
            models += [Polynomial(degree) for degree in _DEGREES]
        else:
            heights = {
                option.name: terrain for option in kind.options() if option.kind == "terrain"
            }
            models.append(dataclasses.replace(kind(), **heights))
    return models


def _try(
    model: Model, observations: Observations, fitted: Transform[Model] | None, progress: Progress
) -> Candidate:
    if model.needs_scanner and observations.scanner.field_of_view is None and fitted is None:
        return Candidate(model, problem="It is for scanner strips. Give the field of view.")
    try:
        transform = fitted or model.fit(observations, progress)
        held_out = cross_validate(transform, progress)
    except (PointsError, OptionError, LimitError) as error:
        return Candidate(model, problem=str(error))
    rmse = rms(transform.residuals)
    if 2 * is_finite(held_out.errors).sum() <= len(held_out.errors):
        problem = "It needs every point, so none is left to test it with. Add points."
        return Candidate(model, rmse=rmse, problem=problem)
    return Candidate(model, held_out.rmse, rmse, "", held_out, transform.residuals)


def _on_equal_terms(tried: list[Candidate]) -> list[Candidate]:
    """A model that cannot predict a point is charged the worst error that another makes there."""
    scored = [(one, lengths(one.held_out.errors)) for one in tried if one.held_out is not None]
    if not scored:
        return []
    worst = np.fmax.reduce([errors for _, errors in scored])
    return [
        one._replace(cv_rmse=math.sqrt(np.nanmean(np.where(np.isnan(errors), worst, errors) ** 2)))
        for one, errors in scored
    ]
