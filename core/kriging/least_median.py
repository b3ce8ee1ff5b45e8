"""Least median of squares (Rousseeuw 1984), for an affine start that blunders cannot mislead.

    minimise over affine T   the h-th smallest |T(xᵢ) − yᵢ|,   h = ⌊(n + 4) / 2⌋

T is sought among the exact fits to random triples, and then refitted to its h best points.
"""

from __future__ import annotations

import numpy as np

from ..geometry import Array, lengths
from ..interpolation.polynomials import design_matrix
from .neighbourhoods import shuffled

_TRIALS = 300  # Triples. With half the points wrong, one in 8 is clean, so some surely are.
_SUBSAMPLE = 400  # Points that score a triple: enough for a median, at a cost that does not grow.
# Times the h-th misfit. Less may be distortion that an affine transform cannot follow.
_GROSS = 4.0


def gross_misfits(source: Array, target: Array) -> Array:
    """(N,) distances from the affine transform that the majority agrees on; 0 unless very large."""
    design, target = design_matrix(source, 1), target - np.median(target, axis=0)
    subsample = shuffled(source)[:_SUBSAMPLE]
    majority = (len(subsample) + 4) // 2
    draws = np.random.default_rng(0).random((_TRIALS, len(subsample)))
    triples = subsample[np.argpartition(draws, 3, axis=1)[:, :3]]
    trials = np.linalg.pinv(design[triples]) @ target[triples]
    misfits = lengths(design[subsample] @ trials - target[subsample])
    best = np.argmin(np.partition(misfits, majority - 1, axis=1)[:, majority - 1])
    inliers = subsample[np.argsort(misfits[best])[:majority]]
    affine = np.linalg.lstsq(design[inliers], target[inliers], rcond=None)[0]
    misfit = lengths(design @ affine - target)
    return np.where(misfit > _GROSS * misfit[inliers].max(), misfit, 0)
