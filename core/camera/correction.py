"""What the camera leaves, such as shrunken film: collocation of its misfits in the image.

The predicted shifts are tabulated, so that a pixel costs the same for any number of points, and so
that they stay bounded for ground that projects far outside the image.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Array, Box, lengths
from ..geometry.lattice import bilinear
from ..interpolation.polynomials import design_matrix, leverages
from ..kriging.covariance import NO_SIGNAL
from ..kriging.mapping import KrigedMapping
from ..kriging.posterior import Posterior
from ..kriging.reweighting import Weighting
from ..kriging.robust import fit_robust
from ..observations import Observations
from ..progress import Progress
from ..support.lazy import lazy
from ..support.storage import stored
from .resection import Resection

_FEWEST_POINTS = 12  # With fewer, the camera's own parameters take up whatever is left.
_NODES_PER_POINT = 16  # Four to a side: the collocation has no finer detail than its points.
_FEWEST_NODES = 10_000  # So that the kinks between cells are far below a pixel.
_MOST_NODES = 250_000  # Bounds the time for very many points.
_MARGIN = 0.02  # Of the image's size: the table goes so far beyond it.
_LEAST_EVIDENCE = 3.0  # In log odds of a signal. Without one, any gain in prediction is chance.
_STANDARD_ERRORS = 1.0  # By which the collocation must predict better (Breiman et al. 1984).


@stored("camera:correction")
@dataclass(frozen=True, eq=False)
class Correction:
    """`kriged` takes the camera's projection to the source. `domain` is the image."""

    kriged: KrigedMapping
    domain: Box

    def __post_init__(self) -> None:
        object.__setattr__(self, "domain", Box(*self.domain))

    def __call__(self, projected: Array) -> Array:
        """(M, 2) shifts."""
        box, table = self._box, self._table
        cells = np.array(table.shape[1::-1]) - 1
        return bilinear(table, (projected - box[:2]) / [box.width, box.height] * cells)

    @property
    def _box(self) -> Box:
        return self.domain.grown(_MARGIN * self.domain.size)

    @lazy
    def _table(self) -> Array:
        count = np.clip(_NODES_PER_POINT * len(self.kriged.errors), _FEWEST_NODES, _MOST_NODES)
        nodes = self._box.even_lattice(int(count))
        return self.kriged(nodes.reshape(-1, 2)).reshape(nodes.shape) - nodes


def correct(
    observations: Observations, resection: Resection, projected: Array, progress: Progress
) -> tuple[Correction, Weighting] | None:
    """The correction and its weighting of the points, if it predicts better than the camera."""
    own, near = resection.weighting, ~resection.gross
    if own.kept.sum() < _FEWEST_POINTS:
        return None
    stated = np.isfinite([observations.source_sigma, observations.target_sigma]).any()
    in_image = replace(
        observations,
        source=projected,
        target=observations.source,
        source_sigma=np.full(len(near), np.nan),
        target_sigma=np.sqrt(resection.noise / 2) if stated else np.full(len(near), np.nan),
    ).subset(near)
    # The camera saw each point too, and has more parameters than the collocation's trend.
    of_trend = 1 - leverages(design_matrix(in_image.source, 1))
    inflation = np.maximum(of_trend / np.maximum(resection.redundancy[near], 1e-3), 1)
    fitted = fit_robust(in_image, progress, start=own.extra[near], inflation=inflation)
    if fitted.posterior is None or _evidence_for_signal(fitted.posterior) < _LEAST_EVIDENCE:
        return None
    kept = fitted.weighting.kept | own.kept[near]
    gains = (lengths(own.errors[near]) - lengths(fitted.mapping.errors))[kept]
    if not gains.mean() > _STANDARD_ERRORS * gains.std() / math.sqrt(len(gains)):
        return None
    theirs = fitted.weighting._replace(errors=fitted.mapping.errors)
    extra, errors, variances, scores = merged = [np.array(values) for values in own[:4]]
    for values, part in zip(merged, theirs):
        values[near] = part
    weighting = Weighting(extra, errors, variances, scores, theirs.freedom)
    return Correction(fitted.mapping, observations.domain), weighting


def _evidence_for_signal(posterior: Posterior) -> float:
    return posterior.total_evidence - posterior.evidence[NO_SIGNAL]
