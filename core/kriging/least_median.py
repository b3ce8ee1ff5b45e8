"""A start that no minority of wild points can mislead: least median of squares (Rousseeuw 1984)."""

from __future__ import annotations

import numpy as np

from ..geometry import Array, lengths
from ..polynomials import design_matrix
from .neighbourhoods import shuffled

_TRIALS, _JUDGES = 300, 400
_WILD = 4.0  # Times the misfit of the worst point in the majority.


def wild_misfits(source: Array, target: Array) -> Array:
    """(N,) distances from the affine transform that the majority agrees on; 0 unless very large."""
    design, target = design_matrix(source, 1), target - np.median(target, axis=0)
    judges = shuffled(source)[:_JUDGES]
    majority = (len(judges) + 4) // 2
    draws = np.random.default_rng(0).random((_TRIALS, len(judges)))
    triples = judges[np.argpartition(draws, 3, axis=1)[:, :3]]
    trials = np.linalg.pinv(design[triples]) @ target[triples]
    misfits = lengths(design[judges] @ trials - target[judges])
    best = np.argmin(np.partition(misfits, majority - 1, axis=1)[:, majority - 1])
    agreeing = judges[np.argsort(misfits[best])[:majority]]
    affine = np.linalg.lstsq(design[agreeing], target[agreeing], rcond=None)[0]
    misfit = lengths(design @ affine - target)
    return np.where(misfit > _WILD * misfit[agreeing].max(), misfit, 0)
