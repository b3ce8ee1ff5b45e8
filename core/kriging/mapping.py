"""The collocation predictor as a `Mapping`: a base transform plus the predicted displacement."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..mapping import Fact, Mapping
from ..support.storage import stored
from .calibration import Calibration
from .covariance import as_pairs
from .equations import Field
from .problem import Chart, Estimate


@stored("kriged")
@dataclass(frozen=True, eq=False)
class KrigedMapping(Mapping):
    """`base(x) + field(chart(x))`. `errors` are the (N, 2) leave-one-out errors of the points."""

    base: Mapping
    chart: Chart
    field: Field
    estimate: Estimate
    calibration: Calibration
    errors: Array
    found: tuple[Fact, ...] = ()
    cautions: tuple[str, ...] = ()

    def __call__(self, points: Array) -> Array:
        return self.base(points) + as_pairs(self.field.values(self.chart(points)))

    def jacobian(self, points: Array) -> Array:
        slopes = self.field.slopes(self.chart(points))
        step = 1e-4 * self.chart.frame.scale
        of_base = [self.base(points + move) - self.base(points - move) for move in step * np.eye(2)]
        of_field = as_pairs(slopes * self.chart.scaling).transpose(0, 2, 1)
        return np.stack(of_base, axis=-1) / (2 * step) + of_field

    def sigma(self, source: Array) -> Array:
        points = self.chart(source)
        return self.calibration.sigma(points, self.field.predict(points).variances)

    def radius95(self, source: Array) -> Array:
        points = self.chart(source)
        return self.calibration.radius95(points, self.field.predict(points).variances)

    def facts(self) -> tuple[Fact, ...]:
        return self.found

    def warnings(self) -> tuple[str, ...]:
        return self.cautions
