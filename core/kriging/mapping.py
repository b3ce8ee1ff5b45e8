"""The collocation predictor as a `Mapping`: a base transform plus the predicted displacement."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array
from ..mapping import Fact, Mapping
from ..support.storage import stored
from ..transform.pins import Pins
from .calibration import Calibration
from .covariance import as_pairs
from .equations import Field
from .problem import Chart, Estimate


@stored("kriged")
@dataclass(frozen=True, eq=False)
class KrigedMapping(Mapping):
    """`base(x) + field(chart(x))`. `errors` are the (N, 2) leave-one-out errors of the points.

    `features` are added too: local shifts that are too sharp for the field.
    """

    base: Mapping
    chart: Chart
    field: Field
    estimate: Estimate
    calibration: Calibration
    errors: Array
    found: tuple[Fact, ...] = ()
    cautions: tuple[str, ...] = ()
    features: Pins | None = None

    def __call__(self, points: Array) -> Array:
        return self._beside_field(points) + as_pairs(self.field.values(self.chart(points)))

    def jacobian(self, points: Array) -> Array:
        slopes = self.field.slopes(self.chart(points))
        step, rest = 1e-4 * self.chart.frame.scale, self._beside_field
        of_base = [rest(points + move) - rest(points - move) for move in step * np.eye(2)]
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

    def _beside_field(self, points: Array) -> Array:
        return self.base(points) + (0 if self.features is None else self.features(points))
