"""A registration that is fitted to tie points: its σ, and how it compares with the start."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.matching.comparison import Comparison, compare
from ...core.matching.guide import Guide
from ...core.matching.matcher import Ties
from ...core.support.lazy import lazy
from ...core.transform.widening import Widening
from ..points import ControlPoints
from ..registration import Registration
from .starts import by_registration
from .tie_points import TiePoints

_MISFIT = "does not fit the model"


@dataclass(frozen=True, eq=False)
class Coregistration:
    """`fitted` is fitted to `found.points`."""

    found: TiePoints
    fitted: Registration

    @lazy
    def points(self) -> ControlPoints:
        """With those that the model left out switched off as well."""
        left_out = self.fitted.transform.mapping.rejected()
        return self.found.points.switched_off(dict.fromkeys(left_out, _MISFIT))

    @lazy
    def ties(self) -> Ties:
        reasons = [point.reason for point in self.points][-len(self.found.ties.reason) :]
        return self.found.ties._replace(reason=np.array(reasons, dtype=object))

    @lazy
    def registration(self) -> Registration:
        """With a σ that allows for what tie points cannot show."""
        transform, accepted = self.fitted.transform, self.ties.accepted
        pixel = Guide(transform.forward).scale(accepted.source)
        spacing, scale = self.found.spacing, self.found.matched.overlap.scale
        known = transform.observations.source[transform.observations.pinned]
        source = np.vstack([accepted.source, known])
        widening = Widening.of_ties(source, accepted.sigma, spacing, pixel, scale)
        # A camera or a navigation system holds beyond its points, as its σ tells.
        if transform.mapping.drape is not None or transform.mapping.adjustment is not None:
            widening = replace(widening, growth=0.0)
        return replace(self.fitted, transform=replace(transform, widening=widening))

    def comparison(self) -> Comparison:
        found, accepted = self.found, self.ties.accepted
        after = by_registration(self.registration, found.reference)
        if found.start is None:
            before = Guide(np.asarray).through(accepted.source, accepted.target)
            start = "the best affine transform, as the input had no place of its own"
        else:
            before, start = found.start.guide, found.start.origin
        return compare(found.pair, found.matched, self.ties, start, before, after)
