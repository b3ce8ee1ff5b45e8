"""Points that the reweighting set aside, but that may show a true local shift.

On a drawn map, one building or village can lie far from where its surroundings put it.

- Two close points that agree on such a shift are unlikely to be the same slip twice. The mapping
  follows them with a bump that fades out at their neighbours.
- One point alone cannot be told from a blunder. It stays out, but if it is right with the
  probability p, the error there has the further variance `p·|residual|²`, which goes into σ.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry import Array, lengths
from ..lazy_scipy import spatial
from ..transform.pins import Pins
from .calibration import Doubts
from .mapping import KrigedMapping
from .problem import Problem
from .reweighting import Weighting

_CLOSE = 0.5  # Of the gap to the nearest kept point: twins are nearer than this to each other.
_AGREEMENT = 0.25  # Of their shift, by which twins may differ.
_RADIUS_PER_SHIFT = 2.5  # A bump's steepest slope is 2.1 / radius, so this does not fold.
_WIDEST_BUMP = 1.3  # In gaps. It moves the nearest good point by 1 % of the shift.
_LARGEST_SHIFT = 4.0  # In gaps. More is a wrong digit or a wrong place in both.
_TWIN_WEIGHT = 1e-4  # On record. It is not 0, which means rejected.

# That a lone point is right, at best. The 95 % radius then reaches its target.
_PROBABILITY = 0.5
# Share of the signal in a point's variance below which the image is rigid, and doubt falls away.
_ELASTIC = 0.25
_INCREDIBLE_SCORE = 50.0  # Usual errors at which the probability is halved. It falls fast beyond.
_DOUBT_REACH = 0.4  # In gaps. The neighbours vouch for the rest.


def reconsider(
    problem: Problem, mapping: KrigedMapping, weighting: Weighting
) -> tuple[KrigedMapping, Weighting]:
    """With twins followed and counted as good, and with doubt about the other points set aside."""
    seen, kept = problem.observations, weighting.kept
    aside = np.flatnonzero(~kept & ~seen.pinned)
    if not len(aside):
        return mapping, weighting
    source = seen.source[aside]
    shifts = seen.target[aside] - mapping(source)
    gaps = spatial.cKDTree(seen.source[kept]).query(source)[0]
    sizes = lengths(shifts) / problem.scale
    radii = np.clip(_RADIUS_PER_SHIFT * sizes, gaps, _WIDEST_BUMP * gaps)
    twin = _twins(source, shifts, gaps, sizes <= _LARGEST_SHIFT * gaps)
    # Neighbouring tie points, which have a σ, agree on a moving shadow as well as on the ground.
    paired = (twin >= 0) & np.isnan(problem.stated[aside])
    paired &= paired[twin]

    signal = 1 - mapping.calibration.noise / weighting.variances[aside]
    probability = _PROBABILITY * np.clip(signal / _ELASTIC, 0, 1)
    probability /= 1 + np.minimum(weighting.scores[aside] / _INCREDIBLE_SCORE, 1e6) ** 4
    unexplained = np.where(paired[:, None], shifts - shifts[twin], shifts)
    variances = np.nan_to_num(np.where(paired, 1, probability) * lengths(unexplained) ** 2)
    doubts = Doubts(
        mapping.chart(source), _DOUBT_REACH * gaps / mapping.chart.frame.scale, variances
    )
    mapping = replace(mapping, calibration=replace(mapping.calibration, doubts=doubts))
    if not paired.any():
        return mapping, weighting

    rows, first = aside[paired], np.flatnonzero(paired & (np.arange(len(twin)) < twin))
    centres, moves = ((each[first] + each[twin[first]]) / 2 for each in (source, shifts))
    errors, extra, scores = mapping.errors.copy(), weighting.extra.copy(), weighting.scores.copy()
    errors[rows], extra[rows] = -unexplained[paired], weighting.variances[rows] / _TWIN_WEIGHT
    scores[rows] = np.minimum(scores[rows] * lengths(errors[rows]) / lengths(shifts[paired]), 1)
    features = Pins.through(centres, radii[first], moves)
    return replace(mapping, errors=errors, features=features), weighting._replace(
        extra=extra, scores=scores
    )


def _twins(source: Array, shifts: Array, gaps: Array, possible: Array) -> Array:
    """(N,) index of each point's twin, or −1."""
    if len(source) < 2:
        return np.full(len(source), -1)
    distances, pairs = spatial.cKDTree(source).query(source, 2)
    own = np.arange(len(source))
    other = np.where(pairs[:, 0] == own, pairs[:, 1], pairs[:, 0])
    agrees = lengths(shifts - shifts[other]) < _AGREEMENT * lengths(shifts)
    fits = possible & agrees & (distances[:, 1] < _CLOSE * gaps) & (other[other] == own)
    return np.where(fits & fits[other], other, -1)
