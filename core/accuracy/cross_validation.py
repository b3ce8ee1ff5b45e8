"""Errors at points that the fit did not see."""

from __future__ import annotations

import numpy as np

from ..errors import PointsError
from ..models.base import HeldOut, Model
from ..progress import SILENT, Progress
from ..transform import Transform

# Each fit then has 80 % of the points. With less, the errors would be overstated.
_FEWEST_FOLDS = 5


def cross_validate(transform: Transform[Model], progress: Progress = SILENT) -> HeldOut:
    """Held-out errors of all of `transform.observations`, rejected points included.

    They come in closed form where the model has one. Otherwise the model is fitted anew, without
    each point in turn where its `refit_budget` allows that, and else without each of k folds.
    """
    model, observations = transform.model, transform.observations
    progress.check()
    shortcut = model.held_out(observations.corrected(), transform.mapping)
    if shortcut is not None:
        return shortcut
    count = len(observations)
    folds = min(count, max(model.refit_budget // count, _FEWEST_FOLDS))
    # Points often come in rows, and every k-th of those could be a whole column of the image.
    fold_of = np.random.default_rng(0).permutation(count) % folds
    errors = np.full((count, 2), np.nan)
    for fold in range(folds):
        progress.step(fold / folds)
        out = fold_of == fold
        try:
            refit = model.fit(observations.subset(~out), progress.quiet())
        except PointsError:
            continue
        given = observations.target[out]
        errors[out] = refit.forward(observations.source[out], given) - given
    return HeldOut(errors, "leave-one-out" if folds == count else f"{folds}-fold")
