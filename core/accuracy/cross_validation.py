"""Errors at points that the fit did not see."""

from __future__ import annotations

import numpy as np

from ..errors import PointsError
from ..models.base import HeldOut
from ..progress import SILENT, Progress
from ..transform import Transform

_MOST_REFITS = 10


def cross_validate(transform: Transform, progress: Progress = SILENT) -> HeldOut:
    """Held-out errors of `transform.observations`: in closed form, or else by refitting."""
    model, observations = transform.model, transform.observations
    shortcut = model.held_out(observations.corrected(), transform.mapping)
    if shortcut is not None:
        return shortcut
    count = len(observations)
    folds = min(count, _MOST_REFITS)
    errors = np.full((count, 2), np.nan)
    for fold in range(folds):
        progress.step(fold / folds)
        out = np.arange(count) % folds == fold
        try:
            refit = model.fit(observations.subset(~out), progress.quiet())
        except PointsError:
            continue
        errors[out] = refit.forward(observations.source[out]) - observations.target[out]
    return HeldOut(errors, "leave-one-out" if folds == count else f"{folds}-fold")
